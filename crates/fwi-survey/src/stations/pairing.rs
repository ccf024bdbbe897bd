//! Which row of a table of stations belongs to which trace.

use std::collections::{BTreeMap, HashMap, HashSet};

use fwi_io::{Position, Role, StationTable};

use super::entry::Place;
use crate::{Result, refuse};

/// What a trace's header says of one of its two stations.
#[derive(Clone, Copy)]
pub struct Claim {
    pub position: Position,
    /// Its record or its channel, whichever names this station.
    pub number: i32,
    /// Its record and its channel.
    pub numbers: [i32; 2],
    /// Its shot, or its place among the traces, counted in the order of the files.
    pub in_order: usize,
}

/// The row of each claim: by the table's own numbers, by position, by rising number, and failing all those in order.
pub fn pair(role: Role, table: &StationTable, claims: &[Claim], warnings: &mut Vec<String>) -> Result<Vec<usize>> {
    let key = format!("survey.{role}s");
    let rows = table.positions.len();
    let (number, column) = if role == Role::Source { ("record", "shot") } else { ("channel", "channel") };
    let count = claims.iter().map(|claim| claim.in_order + 1).max().unwrap_or(0);
    let fits = if role == Role::Source { count == rows } else { count.is_multiple_of(rows) };
    let in_order = fits.then(|| claims.iter().map(|claim| claim.in_order % rows).collect::<Vec<_>>());

    if let Some(found) = by_number(role, table, claims) {
        return Ok(found);
    }
    let stray = numbers(role, table).and_then(|listed| claims.iter().find(|claim| !listed.contains(&claim.number)));
    warnings.extend(
        stray.map(|claim| format!("{key} has no row for {number} {}, so its numbers are not used", claim.number)),
    );
    let placed = by_position(table, claims);
    let ranked = by_rank(rows, claims);
    // Headers that leave out rows of a table which fits the records exactly were not kept up to date.
    let exact = ranked.as_ref().or(in_order.as_ref().filter(|_| count == rows));
    let is_stale = placed.as_ref().zip(exact).is_some_and(|(placed, exact)| {
        let places =
            |rows: &[usize]| rows.iter().map(|&row| Place::of(table.positions[row])).collect::<HashSet<_>>().len();
        let agreeing = placed.iter().zip(exact).filter(|(a, b)| table.positions[**a] == table.positions[**b]).count();
        places(placed) < places(exact) && (ranked.is_none() || 2 * agreeing > claims.len())
    });
    if is_stale {
        warnings.push(format!("the headers repeat positions that {key} tells apart, so the table counts"));
    }
    let by_header = placed.filter(|_| !is_stale).map(|found| (found, "their headers' positions".to_owned()));
    match (by_header.or(ranked.map(|found| (found, format!("rising {number} number")))), in_order) {
        (Some((found, how)), in_order) => {
            if in_order.is_some_and(|in_order| in_order != found) {
                warnings.push(format!(
                    "{key} is in another order than the traces, which are paired with it by {how}: to pair them otherwise, give it a column `{column}` of {number} numbers, or both `shot` and `channel`"
                ));
            }
            Ok(found)
        }
        (None, Some(in_order)) => {
            if rows > 1 && !is_stale {
                warnings.push(format!(
                    "neither the headers' positions nor their {number} numbers match {key}, so it is paired with the traces in the order of the files"
                ));
            }
            Ok(in_order)
        }
        (None, None) if role == Role::Source => refuse!(
            "{key} lists {rows} positions, but the files hold {count} shots: give it a column `shot` with each record number, or leave it out to use the headers"
        ),
        (None, None) => refuse!(
            "{key} lists {rows} positions, but the {count} traces are no whole number of such shots: give it a column `channel` with each channel number, choose some with data.channels, or leave it out to use the headers"
        ),
    }
}

/// Whether the headers settle the pairing, so that it does not rest on the order of the traces.
pub fn is_settled(role: Role, table: &StationTable, claims: &[Claim]) -> bool {
    let by_header = by_number(role, table, claims).or_else(|| by_position(table, claims));
    by_header.or_else(|| by_rank(table.positions.len(), claims)).is_some()
}

/// Headers that all say the same of several stations say nothing.
fn tells_apart(rows: &[usize], table: &StationTable) -> bool {
    table.positions.len() == 1 || rows.iter().any(|&row| row != rows[0])
}

/// The column of a table that names the stations of a role.
fn numbers(role: Role, table: &StationTable) -> Option<&Vec<i32>> {
    if role == Role::Source { &table.shots } else { &table.channels }.as_ref().or(table.numbers.as_ref())
}

/// By a row for each record and channel, as a spread that moves needs, or else by a row for each station.
fn by_number(role: Role, table: &StationTable, claims: &[Claim]) -> Option<Vec<usize>> {
    let look_up = |keys: Vec<[i32; 2]>, key: fn(&Claim) -> [i32; 2]| {
        let mut rows = HashMap::new();
        let is_clear = keys
            .into_iter()
            .zip(0..)
            .all(|(key, row)| table.positions[*rows.entry(key).or_insert(row)] == table.positions[row]);
        let found: Vec<usize> = claims.iter().map(|claim| rows.get(&key(claim)).copied()).collect::<Option<_>>()?;
        let is_one_shot = claims.iter().all(|claim| claim.in_order == 0);
        (is_clear && (is_one_shot || tells_apart(&found, table))).then_some(found)
    };
    let both = table.shots.as_ref().zip(table.channels.as_ref());
    let traces =
        both.map(|(shots, channels)| shots.iter().zip(channels).map(|(&shot, &channel)| [shot, channel]).collect());
    let stations = || Some(numbers(role, table)?.iter().map(|&number| [number, 0]).collect());
    traces
        .and_then(|keys| look_up(keys, |claim| claim.numbers))
        .or_else(|| look_up(stations()?, |claim| [claim.number, 0]))
}

/// Each header must lie far nearer to one row than to any other. Headers often lack the depths, or y.
fn by_position(table: &StationTable, claims: &[Claim]) -> Option<Vec<usize>> {
    let axes = |at: Position| [at.x, at.y, at.z];
    let first = axes(claims.first()?.position);
    let varies: [bool; 3] = std::array::from_fn(|k| claims.iter().any(|claim| axes(claim.position)[k] != first[k]));
    let apart = |a: Position, b: Position| {
        (0..3).filter(|&k| varies[k]).map(|k| (axes(a)[k] - axes(b)[k]).powi(2)).sum::<f64>()
    };
    let mut known = HashMap::new();
    let row = |claim: &Claim| {
        *known.entry(Place::of(claim.position)).or_insert_with(|| {
            let distances = || table.positions.iter().map(|&at| apart(at, claim.position));
            let (row, nearest) = distances().enumerate().min_by(|a, b| a.1.total_cmp(&b.1))?;
            let others = distances().zip(&table.positions).filter(|(_, at)| **at != table.positions[row]);
            (100.0 * nearest < others.map(|other| other.0).fold(f64::INFINITY, f64::min)).then_some(row)
        })
    };
    let found: Option<Vec<_>> = claims.iter().map(row).collect();
    found.filter(|found| table.positions.len() > 1 && tells_apart(found, table))
}

fn by_rank(rows: usize, claims: &[Claim]) -> Option<Vec<usize>> {
    let mut ranks: BTreeMap<i32, usize> = claims.iter().map(|claim| (claim.number, 0)).collect();
    ranks.values_mut().enumerate().for_each(|(rank, slot)| *slot = rank);
    (ranks.len() == rows && rows > 1).then(|| claims.iter().map(|claim| ranks[&claim.number]).collect())
}
