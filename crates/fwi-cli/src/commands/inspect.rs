use std::collections::{BTreeMap, HashSet};
use std::path::Path;

use anyhow::Result;
use fwi::io::{Format, Geometry, Spectra};
use serde_json::{Map, Value, json};

use crate::args::RawArgs;

/// The lowest and highest finite value seen, and the count of the others.
#[derive(Clone, Copy, Default)]
struct Range(Option<[f64; 2]>, usize);

impl Range {
    fn add(&mut self, value: f64) {
        if value.is_finite() {
            self.0 = Some(self.0.map_or([value; 2], |[low, high]| [low.min(value), high.max(value)]));
        } else {
            self.1 += 1;
        }
    }
}

#[derive(Default)]
struct Layout {
    coordinates: [Range; 6],
    positions: [HashSet<[u64; 3]>; 2],
    components: BTreeMap<String, usize>,
}

impl Layout {
    fn add(&mut self, geometry: &Geometry) {
        for (role, at) in [geometry.source, geometry.receiver].into_iter().enumerate() {
            self.coordinates[3 * role..].iter_mut().zip([at.x, at.y, at.z]).for_each(|(range, value)| range.add(value));
            self.positions[role].insert([at.x, at.y, at.z].map(f64::to_bits));
        }
        *self.components.entry(format!("{:?}", geometry.component).to_lowercase()).or_default() += 1;
    }

    fn facts(self) -> Vec<(&'static str, Value)> {
        let counts = [
            ("sources", json!(self.positions[0].len())),
            ("receivers", json!(self.positions[1].len())),
            ("components", json!(self.components)),
        ];
        let names = ["source_x", "source_y", "source_z", "receiver_x", "receiver_y", "receiver_z"];
        counts.into_iter().chain(names.into_iter().zip(self.coordinates.map(|range| json!(range.0)))).collect()
    }
}

pub fn run(path: &Path, as_json: bool, raw: &RawArgs) -> Result<()> {
    let format = super::format(path, raw)?;
    let (mut values, mut layout) = (Range::default(), Layout::default());
    let mut facts = vec![("format", json!(format.to_string()))];
    match format {
        _ if super::has_traces(path, format, false) => {
            let mut reader = super::open_traces(path, raw)?;
            let (encoding, order) = reader.encoding();
            facts.extend([("traces", json!(reader.traces())), ("samples", json!(reader.samples()))]);
            facts.extend(
                [("encoding", format!("{encoding:?}")), ("byte_order", format!("{order:?}"))]
                    .map(|(key, word)| (key, json!(word.to_lowercase()))),
            );
            for (index, trace) in reader.by_ref().enumerate() {
                let trace = trace?;
                if index == 0 {
                    facts.extend([("sample_interval", json!(trace.interval)), ("delay", json!(trace.delay))]);
                }
                trace.samples.iter().for_each(|&sample| values.add(sample));
                layout.add(&trace.geometry);
            }
            super::warn_of_doubts(path, &reader);
            facts.extend(layout.facts());
        }
        Format::Spectra => {
            let spectra = Spectra::read(path)?;
            spectra.values.iter().for_each(|value| values.add(value.norm()));
            spectra.traces.iter().for_each(|geometry| layout.add(geometry));
            facts.extend([("traces", json!(spectra.traces.len())), ("samples", json!(spectra.frequencies.len()))]);
            facts.extend([("frequencies", json!(spectra.frequencies)), ("damping", json!(spectra.damping))]);
            facts.extend(layout.facts());
        }
        _ => {
            let model = super::read_model(path, raw)?;
            model.values.iter().for_each(|&value| values.add(value));
            facts.extend([
                ("traces", json!(model.values.ncols())),
                ("samples", json!(model.values.nrows())),
                ("shape", json!(model.values.shape())),
            ]);
            facts.push(("spacing", json!(model.spacing.map(|(dz, dx)| json!({ "dz": dz, "dx": dx })))));
        }
    }
    facts.extend([
        ("min", json!(values.0.map(|range| range[0]))),
        ("max", json!(values.0.map(|range| range[1]))),
        ("not_finite", json!(values.1)),
    ]);
    if as_json {
        return super::print(&format!(
            "{:#}\n",
            Value::Object(facts.into_iter().map(|(key, value)| (key.to_owned(), value)).collect::<Map<_, _>>())
        ));
    }
    let plain = |value: &Value| {
        if value.is_null() {
            "not stated".into()
        } else {
            value.to_string().replace('"', "").replace(',', ", ").replace(':', " ")
        }
    };
    super::print_facts(&facts.iter().map(|(key, value)| (*key, plain(value))).collect::<Vec<_>>())
}
