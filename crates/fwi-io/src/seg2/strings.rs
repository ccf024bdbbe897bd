//! What the `KEYWORD value` strings of a SEG-2 file mean.

use std::collections::HashMap;
use std::path::Path;

use crate::error::refuse;
use crate::{ByteOrder, Component, Doubt, Error, Geometry, Position, Trace};

/// The strings of a file or of a trace, by their keyword in upper case.
pub(super) struct Strings(HashMap<String, String>);

/// What the strings say of one trace.
#[derive(Debug)]
pub(super) struct Header {
    /// The trace without its samples.
    pub trace: Trace,
    /// What the stored samples are multiplied by.
    pub factor: f64,
    /// The amplifier's gain in dB, unless a descaling factor takes care of it.
    gain: Option<f64>,
    /// The elevation in metres from which the trace's heights count.
    datum: f64,
    has_automatic_gain: bool,
}

impl Strings {
    /// Each string is its length, a keyword and a value. A length of zero ends them.
    pub fn parse(mut bytes: &[u8], order: ByteOrder, terminator: u8) -> Self {
        let mut strings = HashMap::new();
        while let Some(length @ 3..) = bytes.get(..2).map(|length| order.unsigned(length) as usize) {
            let (string, rest) = bytes.split_at(length.min(bytes.len()));
            let is_end = |byte: &u8| *byte == 0 || (*byte == terminator && !byte.is_ascii_whitespace());
            let text: String = string[2..].iter().take_while(|byte| !is_end(byte)).copied().map(char::from).collect();
            let (keyword, value) = text.trim().split_once(char::is_whitespace).unwrap_or((text.trim(), ""));
            strings.insert(keyword.to_uppercase(), value.trim().to_owned());
            bytes = rest;
        }
        Self(strings)
    }
}

/// The numbers with which a value begins. Some recorders follow their computer's language, and write a decimal comma.
fn leading_numbers(text: &str) -> Vec<f64> {
    let number = |word: &str| word.trim_end_matches(',').replace(',', ".").parse().ok().filter(|x: &f64| x.is_finite());
    text.split_whitespace().map_while(number).collect()
}

/// The component, by the first of the three strings that names one. They are in upper case.
fn component(kind: &str, direction: &str, receiver: &str) -> Component {
    let begins = |words: &[&str]| words.iter().any(|word| receiver.starts_with(word));
    match (kind, direction) {
        ("DEAD", _) => Component::Dead,
        ("TEST_DATA" | "UPHOLE" | "AUX" | "AUXILIARY" | "PILOT" | "SWEEP" | "TIME_BREAK", _) => Component::Auxiliary,
        _ if begins(&["HYDROPHONE"]) => Component::Pressure,
        (_, "Z" | "V" | "VERTICAL") => Component::Vertical,
        (_, "X" | "L" | "LONGITUDINAL" | "INLINE") => Component::Inline,
        (_, "R" | "RADIAL") => Component::Radial,
        (_, "Y" | "T" | "TRANSVERSE" | "CROSSLINE") => Component::Crossline,
        _ if begins(&["VERTICAL"]) => Component::Vertical,
        _ if begins(&["SH_"]) => Component::Crossline,
        _ if begins(&["SV_", "HORIZONTAL"]) => Component::Inline,
        _ => Component::Unspecified,
    }
}

impl Header {
    /// The header of the trace with this number, from its own strings and else from the file's.
    pub fn new(path: &Path, number: usize, [own, common]: [&Strings; 2]) -> Result<Self, Error> {
        let text = |keyword: &str| own.0.get(keyword).or(common.0.get(keyword)).map_or("", String::as_str);
        let numbers = |keyword: &str| match leading_numbers(text(keyword)) {
            none if none.is_empty() && !text(keyword).is_empty() => {
                refuse!(path, "trace {number}: {keyword} is {:?}, which is not a number", text(keyword))
            }
            numbers => Ok(numbers),
        };
        let required = |keyword: &str| numbers(keyword).map(|numbers| numbers.first().copied());
        // Recorders fill the less common strings with words such as NONE.
        let optional =
            |keyword: &str| leading_numbers(&text(keyword).to_uppercase().replace("DB", "")).first().copied();
        let units = text("UNITS").to_lowercase();
        let Some(unit) = crate::units::length(&units).or(["", "none"].contains(&&*units).then_some(1.0)) else {
            refuse!(
                path,
                "UNITS is {:?}, which is no length: SEG-2 has METERS, CENTIMETERS, FEET and INCHES",
                text("UNITS")
            )
        };
        let position = |keyword: &str| {
            let numbers = numbers(keyword)?;
            let metres = |axis: usize| numbers.get(axis).map_or(0.0, |value| value * unit);
            Ok::<_, Error>(Position { x: metres(0), y: metres(1), z: 0.0 - metres(2) })
        };
        let mut geometry = Geometry::new(position("SOURCE_LOCATION")?, position("RECEIVER_LOCATION")?);
        let [kind, direction, receiver, recovery] =
            ["TRACE_TYPE", "REGISTRATION_DIRECTION", "RECEIVER", "AMPLITUDE_RECOVERY"]
                .map(|own| text(own).to_uppercase());
        geometry.component = component(&kind, &direction, &receiver);

        let mut trace = Trace::new(geometry, 0.0, Vec::new());
        trace.interval = required("SAMPLE_INTERVAL")?.filter(|&interval| interval > 0.0);
        trace.skew = optional("SKEW").unwrap_or(0.0);
        trace.delay = required("DELAY")?.unwrap_or(0.0) + trace.skew;
        trace.channel = text("CHANNEL_NUMBER").parse().unwrap_or(number as i32);
        trace.record =
            text("SHOT_SEQUENCE_NUMBER").parse().ok().or_else(|| crate::file::number_in_name(path)).unwrap_or(1);
        let descaling = required("DESCALING_FACTOR")?.filter(|&factor| factor != 0.0);
        Ok(Self {
            trace,
            factor: descaling.unwrap_or(1.0) * if optional("POLARITY") == Some(-1.0) { -1.0 } else { 1.0 },
            gain: optional("FIXED_GAIN").filter(|decibels| descaling.is_none() && decibels.abs() <= 200.0),
            datum: optional("DATUM").unwrap_or(0.0) * unit,
            has_automatic_gain: recovery.starts_with("AGC"),
        })
    }

    /// Applies what takes all traces of a file to settle.
    pub fn reconcile(headers: &mut [Self], doubts: &mut Vec<Doubt>) {
        let is_seismic = |own: &&Self| own.trace.geometry.component != Component::Auxiliary;
        let least = headers.iter().filter(is_seismic).filter_map(|own| own.gain).fold(f64::INFINITY, f64::min);
        // Where the datum changes from trace to trace, a source takes that of the receiver nearest to it.
        let place = |at: Position| [at.x, at.y, at.z].map(f64::to_bits);
        let mut nearest = HashMap::new();
        for Self { trace: Trace { geometry: Geometry { source, receiver, .. }, .. }, datum, .. } in &*headers {
            let own = ((source.x - receiver.x).hypot(source.y - receiver.y), *datum);
            let best = nearest.entry(place(*source)).or_insert(own);
            *best = if own < *best { own } else { *best };
        }
        for Self { trace, factor, gain, datum, has_automatic_gain } in headers {
            trace.geometry.source.z -= nearest[&place(trace.geometry.source)].1;
            trace.geometry.receiver.z -= *datum;
            if let Some(more) = gain.map(|decibels| decibels - least).filter(|&more| more > 0.0) {
                *factor /= 10_f64.powf(more / 20.0);
                Doubt::FixedGains { decibels: more }.note(doubts);
            }
            if trace.nominal_delay() > 0.0 {
                Doubt::LateStart { delay: trace.nominal_delay() }.note(doubts);
            }
            if *has_automatic_gain {
                Doubt::AutomaticGain.note(doubts);
            }
        }
    }
}
