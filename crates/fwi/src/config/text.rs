//! From the text of a config, and of `--set`, to a table with lower-case keys.

use toml::{Table, Value};

use crate::error::{Context, Error, Result, bail};

pub fn parse(text: &str) -> Result<Table> {
    let text = text.replace('\u{a0}', " ");
    if let Some((number, line)) = (1..).zip(text.lines()).find(|(_, line)| has_decimal_commas(line)) {
        bail!(
            "line {number}: `{}` may hold decimal commas: write decimals with a point, and a space after each comma of a list",
            line.trim()
        );
    }
    let table = text.parse::<Table>().map_err(|error| {
        let before = text.get(..error.span().map_or(0, |span| span.start)).unwrap_or_default();
        let index = before.matches('\n').count();
        let line = text.lines().nth(index).unwrap_or_default().trim();
        let shown = line.chars().take(100).collect::<String>();
        let cause = error.message().trim();
        Error::input(format!("line {}: `{shown}` is not valid TOML ({cause}){}", index + 1, hint(line)))
    })?;
    lowercase(table)
}

/// `[1,5, 2,5]` is valid TOML, but hardly ever means four numbers.
fn has_decimal_commas(line: &str) -> bool {
    let code = line.split(['#', '"', '\'']).next().unwrap_or_default();
    let in_list = |list: &str| comma_between_digits(list) && list.contains(", ") && !list.contains('.');
    code.split('[').skip(1).filter_map(|list| list.split(']').next()).any(in_list)
}

fn comma_between_digits(text: &str) -> bool {
    text.as_bytes().windows(3).any(|bytes| matches!(bytes, [b'0'..=b'9', b',', b'0'..=b'9']))
}

fn hint(line: &str) -> &'static str {
    if line.contains(['\u{201c}', '\u{201d}', '\u{2018}', '\u{2019}', '\u{201e}']) {
        ": use straight quotes"
    } else if line.contains('\\') {
        ": write paths with / or in single quotes"
    } else if line.contains(';') {
        ": separate values with commas, and start comments with #, not with semicolons"
    } else if comma_between_digits(line) {
        ": write decimals with a point, not a comma"
    } else if !line.contains(['=', '[']) {
        ": start a title or a comment with #"
    } else if ["= true", "= false"].iter().any(|word| line.to_lowercase().contains(word) && !line.contains(word)) {
        ": write true and false in lower case"
    } else {
        ""
    }
}

pub fn lowercase(table: Table) -> Result<Table> {
    fn value(item: Value) -> Result<Value> {
        Ok(match item {
            Value::Table(table) => Value::Table(lowercase(table)?),
            Value::Array(items) => Value::Array(items.into_iter().map(value).collect::<Result<_>>()?),
            other => other,
        })
    }
    let mut lower = Table::new();
    for (key, item) in table {
        if lower.insert(key.to_lowercase(), value(item)?).is_some() {
            bail!("`{key}` is given twice, in different letter case: keep one");
        }
    }
    Ok(lower)
}

/// Applies `section.key=value`.
pub fn assign(table: &mut Table, assignment: &str) -> Result<()> {
    let (path, text) =
        assignment.split_once('=').with_context(|| format!("--set {assignment}: write section.key=value"))?;
    let path = path.trim().to_lowercase();
    let text = text.trim();
    let value = match parse(&format!("value = {text}")) {
        Ok(mut parsed) => parsed.remove("value").unwrap_or_else(|| text.into()),
        Err(error) if text.starts_with(['[', '{', '"']) => return Err(error.within(format!("--set {assignment}"))),
        Err(_) => text.into(),
    };
    let (parents, key) =
        path.rsplit_once('.').with_context(|| format!("--set {assignment}: write section.key=value"))?;
    let mut table = table;
    for parent in parents.split('.') {
        let child = table.entry(parent).or_insert_with(|| Table::new().into());
        table = child
            .as_table_mut()
            .with_context(|| format!("--set {assignment}: `{parent}` holds a value, not keys: set it whole"))?;
    }
    table.insert(key.into(), value);
    Ok(())
}
