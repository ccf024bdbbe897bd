//! What the config says of the geometry in place of the trace headers.

use std::collections::{HashMap, HashSet};

use fwi_io::{Component, StationTable};

use super::catalogue::Entry;
use super::pairing::{Claim, is_settled, pair};
use super::placing::{Role, stations};
use crate::config::{Config, Files};
use crate::error::{Result, bail};

/// Keeps the channels that are wanted, and gives them the config's positions.
pub fn locate(config: &Config, files: &Files, entries: &mut Vec<Entry>, warnings: &mut Vec<String>) -> Result<()> {
    let is_wanted = wanted(files, entries)?;
    let tables = [(Role::Source, &config.survey.sources), (Role::Receiver, &config.survey.receivers)];
    let [sources, receivers] =
        tables.map(|(role, given)| given.as_ref().map(|given| stations(role, given)).transpose());
    let (sources, receivers, mut said) = (sources?, receivers?, Vec::new());
    for all in series(entries) {
        let kept: Vec<usize> = all.iter().copied().filter(|&index| is_wanted[index]).collect();
        let pair_receivers = |table: &StationTable| {
            let [of_kept, of_all] = [&kept, &all].map(|indices| receiver_claims(entries, indices));
            // The table may also list the channels that are not wanted.
            let rows = table.positions.len();
            if is_settled(table, &of_kept) || (!is_settled(table, &of_all) && kept.len().is_multiple_of(rows)) {
                return pair(Role::Receiver, table, &of_kept, &mut said);
            }
            let rows = pair(Role::Receiver, table, &of_all, &mut said)?.into_iter().zip(&all);
            Ok(rows.filter(|(_, index)| is_wanted[**index]).map(|(row, _)| row).collect())
        };
        let rows: Option<Vec<usize>> =
            receivers.as_ref().filter(|_| !kept.is_empty()).map(pair_receivers).transpose()?;
        if let Some(table) = sources.as_ref().filter(|_| !kept.is_empty()) {
            let found = pair(Role::Source, table, &source_claims(entries, &kept, rows.as_deref()), &mut said)?;
            kept.iter().zip(found).for_each(|(&index, row)| entries[index].geometry.source = table.positions[row]);
        }
        if let Some((table, rows)) = receivers.as_ref().zip(rows) {
            kept.iter().zip(rows).for_each(|(&index, row)| entries[index].geometry.receiver = table.positions[row]);
        }
    }
    said.sort();
    said.dedup();
    warnings.extend(said);

    let mut is_wanted = is_wanted.into_iter();
    entries.retain(|_| is_wanted.next() == Some(true));
    // Under a topography those depths count from it, and it may be made of these very positions.
    for Entry { geometry, .. } in entries.iter_mut().filter(|_| config.model.surface.is_none()) {
        geometry.source.z = files.source_depth.unwrap_or(geometry.source.z);
        geometry.receiver.z = files.receiver_depth.unwrap_or(geometry.receiver.z);
    }
    Ok(())
}

/// Whether each trace is among `data.channels`. Traces that have no numbers are counted within their shot.
fn wanted(files: &Files, entries: &[Entry]) -> Result<Vec<bool>> {
    let Some(kept) = &files.channels else { return Ok(vec![true; entries.len()]) };
    let channels: Vec<i32> = if entries.iter().all(|entry| entry.channel == 0) {
        entries.chunk_by(Entry::is_of_shot).flat_map(|shot| 1..=shot.len() as i32).collect()
    } else {
        entries.iter().map(|entry| entry.channel).collect()
    };
    if let Some((first, last)) = channels.iter().min().zip(channels.iter().max())
        && !channels.iter().any(|channel| kept.contains(channel))
    {
        bail!(
            "data.channels = {{ from = {}, to = {} }} leaves no trace: the channels run from {first} to {last}",
            kept.start(),
            kept.end()
        );
    }
    Ok(channels.iter().map(|channel| kept.contains(channel)).collect())
}

/// The traces of each component. One that is marked as dead belongs with the trace before it in its file, or else after it.
fn series(entries: &[Entry]) -> Vec<Vec<usize>> {
    let own = |entry: &Entry| match entry.geometry.component {
        Component::Dead | Component::Auxiliary => None,
        Component::Radial => Some(Component::Inline),
        Component::Pressure => Some(Component::Unspecified),
        other => Some(other),
    };
    let (mut series, mut index) = (HashMap::<Component, Vec<usize>>::new(), 0..);
    for file in entries.chunk_by(|a, b| a.id.file == b.id.file) {
        let mut current = file.iter().find_map(own).unwrap_or(Component::Unspecified);
        for (entry, index) in
            file.iter().zip(&mut index).filter(|(entry, _)| entry.geometry.component != Component::Auxiliary)
        {
            current = own(entry).unwrap_or(current);
            series.entry(current).or_default().push(index);
        }
    }
    let mut series: Vec<_> = series.into_values().collect();
    series.sort();
    series
}

fn receiver_claims(entries: &[Entry], indices: &[usize]) -> Vec<Claim> {
    let claim =
        |(in_order, own): (usize, Entry)| Claim { position: own.geometry.receiver, number: own.channel, in_order };
    indices.iter().map(|&index| entries[index]).enumerate().map(claim).collect()
}

/// `receivers` are the traces' rows in a table of them. A shot then ends where one of those comes again.
fn source_claims(entries: &[Entry], indices: &[usize], receivers: Option<&[usize]>) -> Vec<Claim> {
    let (mut shot, mut seen) = (0, HashSet::new());
    let claim = |(k, &index): (usize, &usize)| {
        let is_new = match receivers {
            Some(rows) => seen.contains(&rows[k]),
            None => k > 0 && !entries[indices[k - 1]].is_of_shot(&entries[index]),
        };
        if is_new {
            shot += 1;
            seen.clear();
        }
        seen.extend(receivers.map(|rows| rows[k]));
        Claim { position: entries[index].geometry.source, number: entries[index].record, in_order: shot }
    };
    indices.iter().enumerate().map(claim).collect()
}
