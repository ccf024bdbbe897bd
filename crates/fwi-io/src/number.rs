//! Numbers as people and spreadsheets write them.

const WIDE: fn(char) -> bool = |c| ('\u{ff01}'..='\u{ff5e}').contains(&c);

pub(crate) fn looks_numeric(cell: &str) -> bool {
    parse(cell, '.').or_else(|| parse(cell, ',')).is_some()
}

/// The decimal mark, if the cell can be read with only one of the two.
pub(crate) fn decimal_mark(cell: &str) -> Option<char> {
    match (parse(cell, '.'), parse(cell, ',')) {
        (Some(_), None) => Some('.'),
        (None, Some(_)) => Some(','),
        _ => None,
    }
}

/// A finite number with this decimal mark. The other mark, a space or an apostrophe may separate whole thousands.
pub(crate) fn parse(cell: &str, mark: char) -> Option<f64> {
    // East Asian keyboards have wide forms of the digits and signs, and accountants their own negatives.
    if cell.contains(WIDE) {
        let narrow = |c: char| char::from_u32(u32::from(c).wrapping_sub(0xfee0)).filter(|_| WIDE(c)).unwrap_or(c);
        return parse(&cell.chars().map(narrow).collect::<String>(), mark);
    }
    let negated = cell.strip_prefix('(').and_then(|inner| inner.strip_suffix(')')).or(cell.strip_suffix('-'));
    if let Some(size) = negated.filter(|size| size.starts_with(|c: char| c.is_ascii_digit()) && !size.ends_with('-')) {
        return parse(size, mark).map(|size| -size);
    }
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
