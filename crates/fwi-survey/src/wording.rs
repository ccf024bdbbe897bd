//! Numbers as messages and configs give them.

/// A text in which numbers that run to dozens of digits, as 1e300 does, are written with an exponent.
pub fn readable(text: &str) -> String {
    let shorten = |word: &str| {
        let number = word.trim_matches(|c: char| "[](),:;".contains(c) || c.is_whitespace());
        let value = number.parse::<f64>().ok().filter(|_| number.len() > 24);
        value.map_or(word.to_owned(), |value| word.replace(number, &format!("{value:e}")))
    };
    text.split_inclusive(' ').map(shorten).collect()
}

/// Rounds down to three significant digits.
pub fn three_digits(value: f64) -> f64 {
    let scale = 10_f64.powf(2.0 - value.log10().floor());
    if value == 0.0 { 0.0 } else { (value * scale).floor() / scale }
}

/// So many of a thing in words, and the form of "to be" that follows them.
pub fn counted(count: usize, thing: &str) -> (String, &'static str) {
    if count == 1 { (format!("1 {thing}"), "is") } else { (format!("{count} {thing}s"), "are") }
}
