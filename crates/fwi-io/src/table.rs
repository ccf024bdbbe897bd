//! Columns of numbers, as people and spreadsheets write them.

use std::path::{Path, PathBuf};

use crate::error::refuse;
use crate::{Error, read_text};

pub(crate) struct Row {
    pub line: usize,
    pub cells: Vec<String>,
}

impl Row {
    fn headings(&self) -> Vec<String> {
        // Splitting at spaces makes a cell of "#" and of "(m)", and neither heads a column.
        let mut headings: Vec<String> = Vec::new();
        for cell in self.cells.iter().filter(|cell| !["#", "%"].contains(&cell.as_str())) {
            match headings.last_mut() {
                Some(last) if cell.starts_with(['(', '[']) => last.push_str(cell),
                _ => headings.push(cell.clone()),
            }
        }
        headings
    }

    /// The column whose heading holds one of `names`, and the factor of whichever of `units` it names.
    pub fn find(&self, names: &[&str], units: &[(&str, f64)]) -> Option<(usize, f64)> {
        self.headings().iter().enumerate().find_map(|(column, heading)| {
            let heading = heading.to_lowercase();
            let words: Vec<&str> =
                heading.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
            let unit = |word: &&str| units.iter().find(|unit| unit.0 == *word).map(|unit| unit.1);
            (words.len() <= 4 && words.iter().any(|word| names.contains(word)))
                .then(|| (column, words.iter().find_map(unit).unwrap_or(1.0)))
        })
    }
}

pub(crate) struct Table {
    path: PathBuf,
    delimiter: u8,
    /// Titles and the header: whatever stands before the first row of numbers.
    pub preamble: Vec<Row>,
    pub rows: Vec<Row>,
}

impl Table {
    /// A row of data is one with at least `numbers` numeric cells.
    pub fn read(path: &Path, numbers: usize) -> Result<Self, Error> {
        let text = read_text(path)?
            .replace(['\u{a0}', '\u{202f}', '\u{2009}'], " ")
            .replace('\u{2212}', "-")
            .replace('\u{200b}', "");
        let is_data =
            |row: &Row| !is_comment(row) && row.cells.iter().filter(|cell| looks_numeric(cell)).count() >= numbers;
        // The right delimiter gives the most rows of data, and then the fewest cells that are no number. Spaces and
        // commas also occur inside cells, so the others come first.
        let merit = |delimiter: &u8| {
            let rows = split(&text, *delimiter, 200);
            let cells = rows.iter().filter(|row| is_data(row)).flat_map(|row| &row.cells);
            let (words, filled) = (cells.clone().filter(|cell| !looks_numeric(cell)).count(), cells.count());
            (
                rows.iter().filter(|row| is_data(row)).count(),
                !b" ,".contains(delimiter),
                std::cmp::Reverse(words),
                filled,
            )
        };
        let delimiter = [b' ', b',', b'|', b';', b'\t'].into_iter().max_by_key(merit).unwrap_or(b',');
        let mut preamble = split(&text, delimiter, usize::MAX);
        let Some(first) = preamble.iter().position(is_data) else {
            refuse!(path, "has no row with {numbers} or more numbers, separated by commas, semicolons, tabs or spaces");
        };
        let rows = preamble.split_off(first).into_iter().filter(|row| !is_comment(row)).collect();
        Ok(Self { path: path.into(), delimiter, preamble, rows })
    }

    /// The row just above the numbers, if it has a heading for each of `width` columns.
    ///
    /// Spaces also split a title into cells, so there a row with more cells than columns is no header.
    pub fn header(&self, width: usize) -> Option<&Row> {
        let most = if self.delimiter == b' ' { width } else { usize::MAX };
        self.preamble.last().filter(|row| (width..=most).contains(&row.headings().len()))
    }

    /// The numbers in some columns, a vector for each. The decimal mark is decided once, from all of them.
    pub fn numbers(&self, columns: &[usize]) -> Result<Vec<Vec<f64>>, Error> {
        fn cell(row: &Row, column: usize) -> &str {
            row.cells.get(column).map_or("", String::as_str)
        }
        let cells =
            || self.rows.iter().flat_map(|row| columns.iter().map(move |&column| (row.line, cell(row, column))));
        let proves = |mark: char| cells().any(|(_, cell)| looks_numeric(cell) && decimal_mark(cell) == Some(mark));
        let mark = match (proves('.'), proves(',')) {
            (true, true) => refuse!(&self.path, "mixes decimal points and decimal commas: use one of them throughout"),
            (true, false) => '.',
            (false, true) => ',',
            (false, false) => {
                // A lone point is a decimal point, except where semicolons suggest a country in which it is not.
                let doubtful = |cell: &str| {
                    looks_numeric(cell) && (cell.contains(',') || (self.delimiter == b';' && cell.contains('.')))
                };
                if let Some((line, cell)) = cells().find(|(_, cell)| doubtful(cell)) {
                    refuse!(
                        &self.path,
                        "line {line}: {cell:?} may have decimals or a thousands separator: write it without separators, or with other than three decimals"
                    );
                }
                '.'
            }
        };
        let number = |row: &Row, column: usize| match parse(cell(row, column), mark) {
            Some(value) => Ok(value),
            None => refuse!(
                &self.path,
                "line {}, column {}: {:?} is not a number: correct it or remove the line",
                row.line,
                column + 1,
                cell(row, column)
            ),
        };
        columns.iter().map(|&column| self.rows.iter().map(|row| number(row, column)).collect()).collect()
    }
}

fn is_comment(row: &Row) -> bool {
    // A spreadsheet's errors start like comments, but stand for a number that is missing.
    let is_error = |cell: &str| ["#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"].contains(&cell);
    row.cells.first().is_some_and(|cell| cell.starts_with(['#', '%']) && !is_error(cell))
}

/// Up to `most` rows that are not blank, without their trailing empty cells.
fn split(text: &str, delimiter: u8, most: usize) -> Vec<Row> {
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(delimiter).buffer_capacity(256);
    let row = |(line, text): (usize, &str)| {
        let tidy = |cell: &str| cell.trim().trim_start_matches('=').trim_matches(['"', '\'']).trim().to_owned();
        let mut cells: Vec<String> = if delimiter == b' ' {
            text.split_whitespace().map(tidy).collect()
        } else if text.contains('"') {
            builder.from_reader(text.as_bytes()).records().next()?.ok()?.iter().map(tidy).collect()
        } else {
            text.split(char::from(delimiter)).map(tidy).collect()
        };
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty())? + 1);
        Some(Row { line, cells })
    };
    (1..).zip(text.lines()).filter_map(row).take(most).collect()
}

fn looks_numeric(cell: &str) -> bool {
    parse(cell, '.').or_else(|| parse(cell, ',')).is_some()
}

/// The decimal mark, if the cell can be read with only one of the two.
fn decimal_mark(cell: &str) -> Option<char> {
    match (parse(cell, '.'), parse(cell, ',')) {
        (Some(_), None) => Some('.'),
        (None, Some(_)) => Some(','),
        _ => None,
    }
}

/// A finite number with this decimal mark. The other mark, a space or an apostrophe may separate whole thousands.
fn parse(cell: &str, mark: char) -> Option<f64> {
    let separators = [if mark == '.' { ',' } else { '.' }, ' ', '\'', '\u{2019}'];
    let (whole, fraction) = cell.split_once(mark).unwrap_or((cell, ""));
    if whole.contains(separators) {
        let mut groups = whole.trim_start_matches(['+', '-']).split(separators);
        let leads = groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'));
        if !(leads && groups.all(|group| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit()))) {
            return None;
        }
    }
    let point = if cell.contains(mark) { "." } else { "" };
    format!("{}{point}{fraction}", whole.replace(separators, "")).parse().ok().filter(|value: &f64| value.is_finite())
}
