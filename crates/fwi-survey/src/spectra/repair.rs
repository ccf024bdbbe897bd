//! What was done to the recorded traces.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use fwi_records::{Action, Fault, Finding};

use crate::wording::counted;
use crate::{Files, TraceId};

/// A fault of one recorded trace: a row of `traces.csv`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Repair {
    /// The trace's file.
    pub file: Arc<str>,
    /// The trace's number in its file, from 1.
    pub trace: usize,
    /// The x of the source, in metres along the line.
    pub source_x: f64,
    /// The x of the receiver, in metres along the line.
    pub receiver_x: f64,
    /// What was wrong, and what was done.
    pub finding: Finding,
}

impl Repair {
    /// A finding in the trace with this place in some files, whose source and receiver lie at these x.
    pub fn new(files: &Files, id: TraceId, [source_x, receiver_x]: [f64; 2], finding: Finding) -> Self {
        Self { file: files.names()[id.file].clone(), trace: id.number, source_x, receiver_x, finding }
    }
}

/// A sentence for each kind of fault.
pub fn summarize(repairs: &[Repair]) -> Vec<String> {
    let mut kinds = BTreeMap::<(Action, Fault), (usize, &Repair)>::new();
    // A trace may have one fault twice, as when both its shot and its channel are reversed.
    let mut seen = HashSet::new();
    for repair in repairs.iter().filter(|other| seen.insert((&other.file, other.trace, other.finding.fault))) {
        kinds.entry((repair.finding.action, repair.finding.fault)).or_insert((0, repair)).0 += 1;
    }
    let sentence = |((action, fault), (count, first)): ((Action, Fault), (usize, &Repair))| {
        let (traces, are) = counted(count, "trace");
        format!("{traces} {are} {fault}, and {are} {action} (first: {}, trace {})", first.file, first.trace)
    };
    kinds.into_iter().map(sentence).collect()
}
