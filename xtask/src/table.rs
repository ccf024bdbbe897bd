/// Rows of text under a header, for the terminal, Markdown and CSV.
pub struct Table {
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(header: &[&str]) -> Self {
        Self { rows: vec![header.iter().map(|&name| name.into()).collect()] }
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = String>) {
        self.rows.push(row.into_iter().collect());
    }

    /// Padded, so that it reads as well unrendered.
    pub fn markdown(&self) -> String {
        let width = |column: usize| self.rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0).max(3);
        let widths: Vec<usize> = (0..self.rows[0].len()).map(width).collect();
        let line = |row: &Vec<String>| {
            row.iter().zip(&widths).fold("|".to_owned(), |line, (cell, &width)| line + &format!(" {cell:width$} |"))
                + "\n"
        };
        let rule = widths.iter().map(|&width| "-".repeat(width)).collect();
        [&self.rows[0], &rule].into_iter().chain(&self.rows[1..]).map(line).collect()
    }

    pub fn csv(&self) -> anyhow::Result<Vec<u8>> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        self.rows.iter().try_for_each(|row| writer.write_record(row))?;
        Ok(writer.into_inner()?)
    }
}
