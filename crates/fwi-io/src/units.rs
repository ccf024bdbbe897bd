//! The words by which files name their units.

/// The metres in a unit of length, given in lower case.
pub(crate) fn length(word: &str) -> Option<f64> {
    let word = word.replace("meter", "metre");
    Some(match word.strip_suffix('s').filter(|singular| singular.len() > 2).unwrap_or(&word) {
        "m" | "metre" => 1.0,
        "km" | "kilometre" => 1e3,
        "dm" | "decimetre" => 0.1,
        "cm" | "centimetre" => 1e-2,
        "mm" | "millimetre" => 1e-3,
        "um" | "µm" | "μm" | "micrometre" | "micron" => 1e-6,
        "ft" | "foot" | "feet" => 0.3048,
        "usft" | "ftu" => 1200.0 / 3937.0,
        "kft" | "kilofeet" => 304.8,
        "in" | "inch" | "inche" => 0.0254,
        "yd" | "yard" => 0.9144,
        "mi" | "mile" => 1609.344,
        _ => return None,
    })
}

/// The seconds in a unit of time, given in lower case.
pub(crate) fn time(word: &str) -> Option<f64> {
    Some(match word.strip_suffix('s').filter(|singular| singular.len() > 2).unwrap_or(word) {
        "s" | "sec" | "second" => 1.0,
        "ms" | "msec" | "millisecond" => 1e-3,
        "us" | "µs" | "μs" | "usec" | "microsecond" => 1e-6,
        "ns" | "nsec" | "nanosecond" => 1e-9,
        _ => return None,
    })
}

/// The m/s in a unit of speed, given as the word of its length.
pub(crate) fn speed(word: &str) -> Option<f64> {
    match word {
        "mps" | "ms" => Some(1.0),
        "fps" => Some(0.3048),
        "kmps" | "kms" => Some(1e3),
        _ => length(word),
    }
}

/// The kg/m³ in a unit of density, given as the word of its mass.
pub(crate) fn density(word: &str) -> Option<f64> {
    match word {
        "kg" => Some(1.0),
        "g" | "t" | "mg" => Some(1e3),
        _ => None,
    }
}

/// The Hz in a unit of frequency, given in lower case.
pub(crate) fn frequency(word: &str) -> Option<f64> {
    match word {
        "hz" | "hertz" => Some(1.0),
        "khz" => Some(1e3),
        _ => None,
    }
}
