//! Which of the records that were made at the same positions may be stacked, and with which sign.

use std::collections::{BTreeMap, HashMap};

use fwi_io::Component;
use fwi_records::{Fault, Finding, Sketch};

use crate::stations::Place;
use crate::wording::counted;
use crate::{Catalogue, Entry, Result, TraceId, refuse};

/// Records are alike if their correlation is at least this, of either sign.
const ALIKE: f64 = 0.4;
/// No more records at one place than this are tried as the one that the others must resemble.
const MOST_TRIED: usize = 16;

/// Which record a trace belongs to. A record that has several traces of one receiver counts as that many.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Name {
    record: i32,
    file: usize,
    repeat: usize,
}

/// The traces of one record that share their positions with others, by their receiver.
type Record<'a> = HashMap<(Place, Component), (&'a Entry, &'a Sketch)>;

/// The live traces that share their positions with another. If all do, the headers hold no geometry, which is told elsewhere.
pub fn repeated(catalogue: &Catalogue) -> Vec<TraceId> {
    let (live, mut folds) = (|| catalogue.entries.iter().filter(|entry| entry.is_live()), HashMap::<_, usize>::new());
    live().for_each(|entry| *folds.entry(entry.stack()).or_default() += 1);
    live().filter(|entry| folds.len() > 1 && folds[&entry.stack()] > 1).map(|entry| entry.id).collect()
}

/// The correlation of two records, unless they share no receiver.
fn likeness(a: &Record, b: &Record) -> Option<f64> {
    let mut shared: Vec<_> =
        a.iter().filter_map(|(receiver, trace)| Some((trace.0.id, [trace.1, b.get(receiver)?.1]))).collect();
    shared.sort_by_key(|pair| pair.0);
    (!shared.is_empty()).then(|| Sketch::likeness(&Vec::from_iter(shared.into_iter().map(|pair| pair.1))))
}

/// How far from its source a record is loud. That is least for one that was shot where its headers say.
fn reach(record: &Record) -> f64 {
    let mut terms: Vec<_> =
        record.values().map(|(entry, sketch)| (entry.id, entry.distance(), sketch.size())).collect();
    terms.sort_by_key(|term| term.0);
    terms.iter().map(|term| term.1 * term.2).sum::<f64>() / terms.iter().map(|term| term.2).sum::<f64>()
}

/// The traces that must be turned, and those that must be dropped, given the sketches of those that are [`repeated`].
pub fn judge(
    catalogue: &Catalogue,
    sketches: &BTreeMap<TraceId, Sketch>,
    warnings: &mut Vec<String>,
) -> Result<HashMap<TraceId, Finding>> {
    let (files, mut places, mut repeats) =
        (&catalogue.files, BTreeMap::<Place, BTreeMap<Name, Record>>::new(), HashMap::new());
    for (entry, sketch) in sketches.iter().filter_map(|(&id, sketch)| Some((catalogue.get(id)?, sketch))) {
        let (source, receiver, component) = entry.stack();
        let file = entry.id.file;
        let count = repeats.entry((entry.stack(), file, entry.record)).or_insert(0);
        let name = Name { record: entry.record, file, repeat: std::mem::replace(count, *count + 1) };
        places.entry(source).or_default().entry(name).or_default().insert((receiver, component), (entry, sketch));
    }
    let mut findings = HashMap::new();
    let mut unlike = Vec::new();
    for records in places.values() {
        let friends = |record: &Record| {
            records.values().filter_map(|other| likeness(record, other)).filter(|found| found.abs() >= ALIKE).count()
        };
        let ranked =
            records.iter().take(MOST_TRIED).map(|(name, record)| (friends(record), reach(record), name, record));
        let Some((.., best, model)) = ranked.min_by(|a, b| b.0.cmp(&a.0).then(a.1.total_cmp(&b.1))) else { continue };
        let compared: Vec<_> =
            records.iter().filter_map(|(name, record)| Some((name, record, likeness(record, model)?))).collect();
        // Most records have the right sign, and of as many the first has.
        let signs =
            || compared.iter().filter(|comparison| comparison.2.abs() >= ALIKE).map(|comparison| comparison.2.signum());
        let right = (signs().sum::<f64>() + 0.5 * signs().next().unwrap_or(1.0)).signum();
        for (name, record, found) in compared.iter().copied() {
            if found.abs() >= ALIKE && found * right < 0.0 && files.repairs.contains(Fault::Reversed) {
                findings.extend(record.values().map(|trace| (trace.0.id, Finding::repaired(Fault::Reversed, -1.0))));
            } else if found.abs() < ALIKE && files.repairs.contains(Fault::Unlike) {
                let shared = record.iter().filter(|(receiver, _)| model.contains_key(receiver));
                findings.extend(shared.map(|(_, trace)| (trace.0.id, Finding::dropped(Fault::Unlike, found))));
                unlike.push((*name, *best));
            }
        }
    }
    let dropped = findings.values().filter(|finding| finding.fault == Fault::Unlike).count();
    let (Some(&(name, best)), (records, _)) = (unlike.iter().min(), counted(unlike.len(), "record")) else {
        return Ok(findings);
    };
    let file = &files.names()[name.file];
    let way_out = "To average them all the same, leave \"unlike\" out of data.repairs";
    let is_within = (name.record, name.file) == (best.record, best.file);
    if is_within && 4 * dropped > catalogue.entries.len() {
        refuse!(
            "{file}: record {} has several traces at the same positions, and they are unlike each other. If they are components, keep one with data.channels or data.exclude. If the positions are wrong, give survey.sources and survey.receivers. {way_out}",
            name.record
        );
    }
    let other = if is_within { "others of its own".into() } else { format!("record {}", best.record) };
    let message =
        format!("{file}: traces of record {} are unlike {other} at the same positions ({records} in all)", name.record);
    if 2 * dropped > catalogue.entries.len() && places.len() == 1 {
        refuse!("{message}, so the headers lack the sources' positions: give survey.sources. {way_out}");
    }
    warnings.push(format!(
        "{message}, and are left out: if a station had moved, give survey.sources or survey.receivers. {way_out}"
    ));
    Ok(findings)
}
