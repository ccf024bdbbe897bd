//! One line of a table.

use crate::number::looks_numeric;

pub(crate) struct Row {
    pub line: usize,
    pub cells: Vec<String>,
}

impl Row {
    pub fn headings(&self) -> Vec<String> {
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

    pub fn is_comment(&self) -> bool {
        // A spreadsheet's errors start like comments, but stand for a number that is missing.
        let is_error =
            |cell: &str| ["#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"].contains(&cell);
        self.cells.first().is_some_and(|cell| cell.starts_with(['#', '%']) && !is_error(cell))
    }

    pub fn has_number(&self) -> bool {
        !self.is_comment() && self.cells.iter().any(|cell| looks_numeric(cell))
    }
}
