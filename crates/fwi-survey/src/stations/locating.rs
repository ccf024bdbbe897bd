//! What the config says of the geometry in place of the trace headers.

use std::collections::{HashMap, HashSet};

use fwi_io::{Component, Role};

use super::entry::Entry;
use super::pairing::{Claim, is_settled, pair};
use super::selection::{excluded, wanted};
use crate::{Description, Files, Result};

/// Keeps the traces that are wanted, and gives them the config's positions.
pub fn locate(
    description: &Description,
    files: &Files,
    entries: &mut Vec<Entry>,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let is_wanted = wanted(files, entries)?;
    let is_excluded = excluded(files, entries)?;
    let sources = description.table(Role::Source)?;
    let receivers = description.table(Role::Receiver)?;
    let mut said = Vec::new();
    for all in series(entries) {
        let mut kept: Vec<usize> = all.iter().copied().filter(|&index| is_wanted[index]).collect();
        let used: Vec<usize> = kept.iter().copied().filter(|&index| !is_excluded[index]).collect();
        if used.is_empty() {
            continue;
        }
        // A table may or may not list what is left out.
        let mut rows = HashMap::new();
        if let Some(table) = &receivers {
            let fits = |indices: &&Vec<usize>| is_settled(Role::Receiver, table, &receiver_claims(entries, indices));
            let unsettled = if kept.len().is_multiple_of(table.positions.len()) { &kept } else { &all };
            let listed = [&kept, &used, &all].into_iter().find(fits).unwrap_or(unsettled);
            rows.extend(listed.iter().copied().zip(pair(
                Role::Receiver,
                table,
                &receiver_claims(entries, listed),
                &mut said,
            )?));
            kept.retain(|index| rows.contains_key(index));
        }
        if let Some(table) = &sources {
            let fits = |indices: &&Vec<usize>| is_settled(Role::Source, table, &source_claims(entries, indices, &rows));
            let listed = [&kept, &used].into_iter().find(fits).unwrap_or(&kept);
            let found = pair(Role::Source, table, &source_claims(entries, listed, &rows), &mut said)?;
            listed.iter().zip(found).for_each(|(&index, row)| entries[index].geometry.source = table.positions[row]);
        }
        if let Some(table) = &receivers {
            kept.iter().for_each(|index| entries[*index].geometry.receiver = table.positions[rows[index]]);
        }
    }
    said.sort();
    said.dedup();
    warnings.extend(said);

    let mut fates = is_wanted.into_iter().zip(is_excluded);
    entries.retain(|_| fates.next() == Some((true, false)));
    // Under a topography those depths count from it, and it may be made of these very positions.
    for Entry { geometry, .. } in entries.iter_mut().filter(|_| description.surface.is_none()) {
        geometry.source.z = files.source_depth.unwrap_or(geometry.source.z);
        geometry.receiver.z = files.receiver_depth.unwrap_or(geometry.receiver.z);
    }
    Ok(())
}

/// The traces of each component. One that is marked as dead belongs with the trace before it in its file, or else after it.
fn series(entries: &[Entry]) -> Vec<Vec<usize>> {
    let named_by = |entry: &Entry| match entry.geometry.component {
        Component::Dead | Component::Auxiliary => None,
        Component::Radial => Some(Component::Inline),
        Component::Pressure => Some(Component::Unspecified),
        other => Some(other),
    };
    let (mut series, mut index) = (HashMap::<Component, Vec<usize>>::new(), 0..);
    for file in entries.chunk_by(|a, b| a.id.file == b.id.file) {
        let mut current = file.iter().find_map(named_by).unwrap_or(Component::Unspecified);
        for (entry, index) in
            file.iter().zip(&mut index).filter(|(entry, _)| entry.geometry.component != Component::Auxiliary)
        {
            current = named_by(entry).unwrap_or(current);
            series.entry(current).or_default().push(index);
        }
    }
    let mut series: Vec<_> = series.into_values().collect();
    series.sort();
    series
}

fn receiver_claims(entries: &[Entry], indices: &[usize]) -> Vec<Claim> {
    let claim = |(in_order, entry): (usize, Entry)| Claim {
        position: entry.geometry.receiver,
        number: entry.channel,
        numbers: [entry.record, entry.channel],
        in_order,
    };
    indices.iter().map(|&index| entries[index]).enumerate().map(claim).collect()
}

/// `receivers` are the traces' rows in a table of them, if there is one. A shot then ends where one of those comes again.
fn source_claims(entries: &[Entry], indices: &[usize], receivers: &HashMap<usize, usize>) -> Vec<Claim> {
    let mut shot = 0;
    let mut seen = HashSet::<usize>::new();
    let claim = |(k, &index): (usize, &usize)| {
        let entry = &entries[index];
        let last = &entries[indices[k.saturating_sub(1)]];
        let is_new = match receivers.get(&index) {
            // With a row for each trace, none comes again.
            Some(row) => seen.contains(row) || (entry.record != last.record && entry.channel < last.channel),
            None => !last.is_of_shot(entry),
        };
        if is_new {
            shot += 1;
            seen.clear();
        }
        seen.extend(receivers.get(&index));
        Claim {
            position: entry.geometry.source,
            number: entry.record,
            numbers: [entry.record, entry.channel],
            in_order: shot,
        }
    };
    indices.iter().enumerate().map(claim).collect()
}
