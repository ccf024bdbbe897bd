//! Which row of a table of stations belongs to which trace.

use std::collections::{BTreeMap, HashMap};

use fwi_io::{Position, StationTable};

use super::placing::Role;
use crate::error::{Result, bail};

/// What a trace's header says of one of its two stations.
#[derive(Clone, Copy)]
pub struct Claim {
    pub position: Position,
    /// Its record or its channel.
    pub number: i32,
    /// Its shot, or its place among the traces, counted in the order of the files.
    pub in_order: usize,
}

/// The row of each claim: by the table's own numbers, by position, by rising number, and failing all those in order.
pub fn pair(role: Role, table: &StationTable, claims: &[Claim], warnings: &mut Vec<String>) -> Result<Vec<usize>> {
    let (key, rows) = (format!("survey.{role}s"), table.positions.len());
    let (number, column) = if role == Role::Source { ("record", "shot") } else { ("channel", "channel") };
    let count = claims.iter().map(|claim| claim.in_order + 1).max().unwrap_or(0);
    let fits = if role == Role::Source { count == rows } else { count.is_multiple_of(rows) };
    let in_order = fits.then(|| claims.iter().map(|claim| claim.in_order % rows).collect::<Vec<_>>());

    if let Some(found) = by_number(table, claims) {
        return Ok(found);
    }
    let by_header = by_position(table, claims).map(|found| (found, "their headers' positions".to_owned()));
    match (by_header.or_else(|| Some((by_rank(rows, claims)?, format!("rising {number} number")))), in_order) {
        (Some((found, how)), in_order) => {
            if in_order.is_some_and(|in_order| in_order != found) {
                warnings.push(format!(
                    "{key} is in another order than the traces, which are paired with it by {how}: to pair them otherwise, give it a column `{column}` of {number} numbers"
                ));
            }
            Ok(found)
        }
        (None, Some(in_order)) => {
            if rows > 1 {
                warnings.push(format!(
                    "neither the headers' positions nor their {number} numbers match {key}, so it is paired with the traces in the order of the files"
                ));
            }
            Ok(in_order)
        }
        (None, None) if role == Role::Source => bail!(
            "{key} lists {rows} positions, but the files hold {count} shots: give it a column `shot` with each record number, or leave it out to use the headers"
        ),
        (None, None) => bail!(
            "{key} lists {rows} positions, but the {count} traces are no whole number of such shots: give it a column `channel` with each channel number, choose some with data.channels, or leave it out to use the headers"
        ),
    }
}

/// Whether the headers settle the pairing, so that it does not rest on the order of the traces.
pub fn is_settled(table: &StationTable, claims: &[Claim]) -> bool {
    let by_header = by_number(table, claims).or_else(|| by_position(table, claims));
    by_header.or_else(|| by_rank(table.positions.len(), claims)).is_some()
}

/// Headers that all say the same of several stations say nothing.
fn tells_apart(rows: &[usize], table: &StationTable) -> bool {
    table.positions.len() == 1 || rows.iter().any(|&row| row != rows[0])
}

fn by_number(table: &StationTable, claims: &[Claim]) -> Option<Vec<usize>> {
    let rows: HashMap<i32, usize> = table.numbers.as_ref()?.iter().copied().zip(0..).collect();
    let found: Vec<usize> = claims.iter().map(|claim| rows.get(&claim.number).copied()).collect::<Option<_>>()?;
    let is_one_shot = claims.iter().all(|claim| claim.in_order == 0);
    (rows.len() == table.positions.len() && (is_one_shot || tells_apart(&found, table))).then_some(found)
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
        *known.entry(axes(claim.position).map(f64::to_bits)).or_insert_with(|| {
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
