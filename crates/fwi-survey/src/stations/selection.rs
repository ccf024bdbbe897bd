//! The traces that `data.channels` keeps, and those that `data.exclude` leaves out.

use std::collections::HashSet;

use super::entry::Entry;
use crate::{Excluded, Files, Result, refuse};

/// The channel number of each trace. Traces that have none are counted from 1 within their shot.
fn channels(entries: &[Entry]) -> Vec<i32> {
    if entries.iter().all(|entry| entry.channel == 0) {
        return entries.chunk_by(Entry::is_of_shot).flat_map(|shot| 1..=shot.len() as i32).collect();
    }
    entries.iter().map(|entry| entry.channel).collect()
}

/// The record number of each trace. If all have the same, the shots are counted from 1.
fn shots(entries: &[Entry]) -> Vec<i32> {
    if entries.iter().all(|entry| entry.record == entries[0].record)
        && !entries.iter().all(|entry| entry.is_of_shot(&entries[0]))
    {
        return (1..)
            .zip(entries.chunk_by(Entry::is_of_shot))
            .flat_map(|(shot, traces)| vec![shot; traces.len()])
            .collect();
    }
    entries.iter().map(|entry| entry.record).collect()
}

fn range(numbers: &[i32]) -> String {
    format!("from {} to {}", numbers.iter().min().unwrap_or(&0), numbers.iter().max().unwrap_or(&0))
}

/// Whether each trace is among `data.channels`.
pub fn wanted(files: &Files, entries: &[Entry]) -> Result<Vec<bool>> {
    let (Some(kept), channels) = (&files.channels, channels(entries)) else { return Ok(vec![true; entries.len()]) };
    if !channels.iter().any(|channel| kept.contains(channel)) {
        let from = kept.start();
        let to = kept.end();
        refuse!(
            "data.channels = {{ from = {from}, to = {to} }} leaves no trace: the channels run {}",
            range(&channels)
        );
    }
    Ok(channels.iter().map(|channel| kept.contains(channel)).collect())
}

/// Whether `data.exclude` names each trace. A number that names none is a slip, and is refused.
pub fn excluded(files: &Files, entries: &[Entry]) -> Result<Vec<bool>> {
    let channels = channels(entries);
    let shots = shots(entries);
    let Excluded { shots: of_shots, channels: of_channels, traces } = &files.excluded;
    for (what, named, known) in [("shot", of_shots, &shots), ("channel", of_channels, &channels)] {
        if let Some(number) = named.iter().find(|number| !known.contains(number)) {
            refuse!("data.exclude names {what} {number}, and the files have none: their {what}s run {}", range(known));
        }
    }
    let all = || shots.iter().zip(&channels).map(|(&shot, &channel)| [shot, channel]);
    let named = HashSet::<_>::from_iter(traces);
    let found: HashSet<_> = all().filter(|trace| named.contains(trace)).collect();
    if let Some([shot, channel]) = traces.iter().find(|trace| !found.contains(*trace)) {
        refuse!(
            "data.exclude names the trace [{shot}, {channel}], and the files have none: write it as [shot, channel]"
        );
    }
    let is_named =
        |trace: [i32; 2]| of_shots.contains(&trace[0]) || of_channels.contains(&trace[1]) || found.contains(&trace);
    if !entries.is_empty() && all().all(is_named) {
        refuse!("data.exclude leaves no trace");
    }
    Ok(all().map(is_named).collect())
}
