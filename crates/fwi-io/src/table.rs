//! Columns of numbers, as people and spreadsheets write them.

use std::path::{Path, PathBuf};

use crate::error::refuse;
use crate::header::Header;
use crate::number::{decimal_mark, looks_numeric, parse};
use crate::row::Row;
use crate::{Error, Memory, read_text};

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
        Self::parse(path, &read_text(path)?, numbers)
    }

    pub fn parse(path: &Path, text: &str, numbers: usize) -> Result<Self, Error> {
        // Each row and each cell is allocated by itself.
        let words = text.split(|c: char| c.is_whitespace() || ",;|".contains(c)).count();
        Memory::check(path, 3.0 * text.len() as f64 + 200.0 * text.lines().count() as f64 + 90.0 * words as f64)?;
        let text =
            text.replace(['\u{a0}', '\u{202f}', '\u{2009}'], " ").replace('\u{2212}', "-").replace('\u{200b}', "");
        let is_data =
            |row: &Row| !row.is_comment() && row.cells.iter().filter(|cell| looks_numeric(cell)).count() >= numbers;
        // The right delimiter gives the most rows of data, and then the fewest cells that are no number. Spaces and
        // commas also occur inside cells, so the others come first.
        let end = text.match_indices('\n').map(|(at, _)| at).find(|&at| at > 1 << 18);
        let sample = &text[..end.unwrap_or(text.len())];
        let merit = |delimiter: &u8| {
            let rows = split(sample, *delimiter, 200);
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
        let rows = preamble.split_off(first).into_iter().filter(|row| !row.is_comment()).collect();
        Ok(Self { path: path.into(), delimiter, preamble, rows })
    }

    /// Each row of the preamble as a header, from the last to the first.
    pub fn headers(&self) -> impl Iterator<Item = Header<'_>> {
        (0..self.preamble.len()).rev().map(|k| Header::new(&self.path, &self.preamble[k], self.preamble.get(k + 1)))
    }

    /// The header just above the numbers, if it has a heading for each of `width` columns.
    ///
    /// Spaces also split a title into cells, so there a row with more cells than columns is no header.
    pub fn header(&self, width: usize) -> Option<Header<'_>> {
        let (most, last) = (if self.delimiter == b' ' { width } else { usize::MAX }, self.preamble.last()?.line);
        let fitting =
            self.headers().take(2).filter(|header| header.line == last && (width..=most).contains(&header.width()));
        // Of two rows that could be headings, the second is taken for units only if the first names the time.
        fitting.reduce(|alone, with_units| if with_units.find(&["time", "t"]).is_some() { with_units } else { alone })
    }

    /// Refuses a damaged row of data or of units below the header, which would otherwise pass for a title.
    pub fn check_after(&self, header: &Header) -> Result<(), Error> {
        let counts = |cell: &String| {
            cell.starts_with(|c: char| c.is_ascii_digit())
                || looks_numeric(cell)
                || crate::units::length(cell).is_some()
        };
        let is_damaged = |row: &&Row| row.cells.iter().any(counts);
        match self.preamble.iter().filter(|row| row.line > header.line && !row.is_comment()).find(is_damaged) {
            Some(row) => refuse!(
                &self.path,
                "line {}: {:?} is not a position: correct it or remove the line",
                row.line,
                row.cells
            ),
            None => Ok(()),
        }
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
