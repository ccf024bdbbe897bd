//! The first breaks of a line: picked, or read from `data.picks`.

use std::collections::{HashMap, HashSet};

use fwi_io::{Component, PickRow, TraceName};
use fwi_records::statistics::{extremes, quantile};
use fwi_records::{FirstBreak, Layout, Onsets, Pair, Pick};
use fwi_survey::wording::counted;
use fwi_survey::{Check, Context, Line, Result, Samples, Spectrum, refuse};
use ndarray::Array2;

use crate::first_breaks::{FirstBreaks, Picked, PickedShot};
use crate::given::{Given, GivenPicks};

/// So many shots are picked on trial, and the first waves are taken to last so many periods.
const TRIED: usize = 8;
const EARLY: f64 = 1.5;
const SHOWN: usize = 4;
const ROWS: usize = 600;
/// The uncertainty in periods of a pick that comes without one.
const UNCERTAINTY: f64 = 0.05;
/// A position in a file of picks may miss its station by this part of the way to the next.
const TOLERANCE: f64 = 0.3;
/// No P wave near the surface is faster, in m/s.
const FASTEST: f64 = 8000.0;

/// A pick for each trace that has one.
type Picks = Vec<Option<Pick>>;

pub fn first_breaks(given: &Given, line: &Line, spectrum: &Spectrum, mut warnings: Vec<String>) -> Result<FirstBreaks> {
    let numbers = numbers_of(line, &mut warnings);
    // A hydrophone records no slow surface waves, so its first waves are like all others.
    let period = match line.component {
        Component::Pressure => spectrum.band.peak.recip(),
        _ if spectrum.is_noisy => spectrum.period,
        _ => early_period(line, spectrum.period)?,
    };
    let mut picks = match &given.picks {
        Some(picks) => read_picks(line, picks, &numbers, period, &mut warnings).context("data.picks")?,
        None => picked(line, |_| true, period)?,
    };
    if given.picks.is_none() && given.survey.overruled.heeds(Check::Units) {
        refuse_impossible(line, &mut picks, &mut warnings);
    }
    let order = line.in_file_order();
    let describe =
        |&k: &usize| Picked { shot: numbers[k].0, channel: numbers[k].1, pair: line.pairs()[k], pick: picks[k] };
    let traces = order.iter().map(describe).collect();
    let mut shots = shown(line, &picks, period)?;
    let place = |trace: usize| order.partition_point(|&other| line.entries[other].id < line.entries[trace].id);
    shots.iter_mut().flat_map(|shot| &mut shot.traces).for_each(|trace| *trace = place(*trace));
    Ok(FirstBreaks { traces, period, shots, warnings })
}

/// The first breaks of a few gathers from along the line, with about so many `traces` in all. Their first waves have about this period.
pub fn few_first_breaks(line: &Line, period: f64, traces: usize) -> Result<FirstBreaks> {
    let gathers = (line.some_gathers(usize::MAX).len() * traces).div_ceil(line.entries.len()).max(SHOWN);
    let wanted: HashSet<usize> = line.some_gathers(gathers).into_iter().flatten().collect();
    let mut picks = picked(line, |trace| wanted.contains(&trace), period)?;
    refuse_impossible(line, &mut picks, &mut Vec::new());
    let describe = |k: usize| Picked {
        shot: line.entries[k].record,
        channel: line.entries[k].channel,
        pair: line.pairs()[k],
        pick: picks[k],
    };
    let traces = line.in_file_order().into_iter().map(describe).collect();
    Ok(FirstBreaks { traces, period, shots: Vec::new(), warnings: Vec::new() })
}

/// The picks of the `wanted` traces, whose first waves have about this period. Other traces get none.
fn picked(line: &Line, wanted: impl Fn(usize) -> bool, period: f64) -> Result<Picks> {
    let folds = line.folds();
    let mut picks = vec![None; line.entries.len()];
    let mut onsets = vec![Onsets::default(); folds.len()];
    for (trace, found) in line.read_stacked(wanted, |at| Onsets::of(&at.values, at.interval, at.delay, period))? {
        onsets[folds.partition_point(|fold| fold[0] < trace)] = found;
    }
    let along = |ends: fn(&Pair) -> [[f64; 2]; 2]| {
        let oriented = |fold: &Vec<usize>| {
            let [from, to] = ends(&line.pairs()[fold[0]]).map(|at| line.oriented(at));
            Pair::new(from, to, 0)
        };
        Pick::all(&Layout::new(folds.iter().map(oriented).collect()), &onsets)
    };
    let mut of_folds = along(|pair| [pair.source, pair.receiver]);
    if line.has_dense_shots() {
        // From shot to shot a faint wave is followed more surely, but so is a loud one behind it. So the earlier pick counts.
        for (pick, other) in of_folds.iter_mut().zip(along(|pair| [pair.receiver, pair.source])) {
            *pick = pick.iter().copied().chain(other).min_by(|a, b| a.time.total_cmp(&b.time));
        }
    }
    for (fold, pick) in folds.iter().zip(of_folds) {
        fold.iter().for_each(|&trace| picks[trace] = pick);
    }
    Ok(picks)
}

/// Removes the picks of each shot in which most come sooner than any wave could, and says so.
fn refuse_impossible(line: &Line, picks: &mut Picks, warnings: &mut Vec<String>) {
    let is_early = |trace: usize| picks[trace].map(|pick| FASTEST * pick.time < line.pairs()[trace].distance());
    let is_impossible = |shot: &Vec<usize>| {
        shot.iter().filter_map(|&trace| is_early(trace)).map(|is| if is { 1 } else { -1 }).sum::<isize>() > 0
    };
    let refused: Vec<Vec<usize>> = line.shots().into_iter().filter(is_impossible).collect();
    refused.iter().flatten().for_each(|&trace| picks[trace] = None);
    warnings.extend((!refused.is_empty()).then(|| format!(
            "the picks of {} are left out, since no ground carries a wave that fast: the recorder may have been started by a geophone, or late. If you know by how much, set data.delay",
            counted(refused.len(), "shot").0
        )));
}

/// The period of the first waves, from trial picks on a few shots. On land it is shorter than that of whole traces.
fn early_period(line: &Line, whole: f64) -> Result<f64> {
    let tried: HashSet<usize> = line.some_shots(TRIED).into_iter().flatten().collect();
    let picks = picked(line, |trace| tried.contains(&trace), whole)?;
    let periods = line.read_stacked(|trace| picks[trace].is_some(), |at| at)?.into_iter().filter_map(|(trace, at)| {
        let first = ((picks[trace]?.time - at.delay) / at.interval) as usize;
        let early = at.values.get(first..at.values.len().min(first + (EARLY * whole / at.interval) as usize))?;
        Some(FirstBreak::of(early, at.interval).period)
    });
    Ok(quantile(periods, 0.5).clamp(0.25 * whole, whole))
}

/// The (shot, channel) of each trace.
fn numbers_of(line: &Line, warnings: &mut Vec<String>) -> Vec<(i32, i32)> {
    let numbers: Vec<(i32, i32)> = line.entries.iter().map(|entry| (entry.record, entry.channel)).collect();
    if numbers.iter().collect::<HashSet<_>>().len() == numbers.len() {
        return numbers;
    }
    warnings.push("the headers' record and channel numbers repeat, so picks count their shots and channels from 1, in the order of the files".into());
    let order = line.in_file_order();
    let mut counted = numbers;
    for (shot, traces) in (1..).zip(order.chunk_by(|&a, &b| line.entries[a].is_of_shot(&line.entries[b]))) {
        (1..).zip(traces).for_each(|(channel, &trace)| counted[trace] = (shot, channel));
    }
    counted
}

fn read_picks(
    line: &Line,
    picks: &GivenPicks,
    numbers: &[(i32, i32)],
    period: f64,
    warnings: &mut Vec<String>,
) -> Result<Picks> {
    let (name, rows) = match picks {
        GivenPicks::File(path) => (path.display().to_string(), fwi_io::read_picks(path)?),
        GivenPicks::Listed(rows) => ("the list".into(), rows.clone()),
    };
    let pairs = line.pairs();
    let shots = line.shots();
    let (by_number, tolerance): (HashMap<_, _>, _) = (numbers.iter().zip(0..).collect(), TOLERANCE * line.step());
    let find = |row: &PickRow| match row.trace {
        TraceName::Numbers { shot, channel } => by_number.get(&(shot, channel)).copied(),
        TraceName::Distances { source, receiver } => {
            let [from, to] =
                [(source, 0), (receiver, 1)].map(|(x, end)| (x, row.elevations.map(|heights| -heights[end])));
            let shot = nearest(&shots, |shot| pairs[shot[0]].source, from, tolerance)?;
            nearest(shot, |&trace| pairs[trace].receiver, to, tolerance).copied()
        }
        _ => None,
    };
    let mut picks = vec![None::<Pick>; pairs.len()];
    let mut strays = Vec::new();
    for row in &rows {
        let pick = Pick::new(row.time, row.uncertainty.unwrap_or(UNCERTAINTY * period));
        match find(row).map(|trace: usize| picks[trace].replace(pick)) {
            None => strays.push(row.line),
            Some(Some(other)) if other.time != pick.time => refuse!(
                "{name}, line {}: this trace has been picked before, at {} s: keep one of the two",
                row.line,
                other.time
            ),
            Some(_) => {}
        }
    }
    if let Some(first) = strays.first() {
        let stray = strays.len();
        let all = rows.len();
        let message = format!("{stray} of the {all} picks in {name} belong to no trace (first: line {first})");
        if 2 * strays.len() > rows.len() {
            let (left, right) = line.span(0);
            let (shot, channel) = numbers[line.in_file_order()[0]];
            refuse!(
                "{message}: the traces begin with shot {shot}, channel {channel}, and lie from x = {left} to {right} m"
            );
        }
        warnings.push(format!("{message}, and are left out"));
    }
    let usual = quantile(picks.iter().flatten().map(|pick| pick.time), 0.5);
    let ends = line.read(|trace| trace == 0, |at| at.delay + at.interval * at.values.len() as f64)?;
    if let Some((_, end)) = ends.first().filter(|end| usual > end.1) {
        refuse!(
            "{name}: half of its picks lie beyond {usual} s, and the records end at {end:.3} s: give seconds, or head the column `time (ms)`"
        );
    }
    Ok(picks)
}

fn shown(line: &Line, picks: &[Option<Pick>], period: f64) -> Result<Vec<PickedShot>> {
    let mut shots = line.some_shots(SHOWN);
    let firsts = HashSet::<usize>::from_iter(line.folds().iter().map(|fold| fold[0]));
    shots.iter_mut().for_each(|shot| shot.retain(|trace| firsts.contains(trace)));
    if line.sampler.direction < 0.0 {
        shots.reverse();
        shots.iter_mut().for_each(|shot| shot.reverse());
    }
    let wanted: HashSet<usize> = shots.iter().flatten().copied().collect();
    let read: HashMap<usize, Samples> =
        line.read_stacked(|trace| wanted.contains(&trace), |at| at)?.into_iter().collect();

    let draw = |traces: Vec<usize>| {
        let latest = extremes(traces.iter().filter_map(|&trace| Some(picks[trace]?.time))).1.max(period);
        let times = (read.get(&traces[0]).map_or(0.0, |at| at.delay).max(-0.5 * period), 1.1 * latest + 1.5 * period);
        let time = |row: usize| times.0 + (times.1 - times.0) * row as f64 / (ROWS - 1) as f64;
        let mut samples = Array2::from_shape_fn((ROWS, traces.len()), |(row, k)| {
            read.get(&traces[k]).map_or(f64::NAN, |at| at.value(time(row)))
        });
        for (mut column, &trace) in samples.columns_mut().into_iter().zip(&traces) {
            let gap = |other: &&usize| (line.pairs()[**other].receiver[0] - line.pairs()[trace].receiver[0]).abs();
            let nearest =
                traces.iter().filter(|&&other| picks[other].is_some()).min_by(|a, b| gap(a).total_cmp(&gap(b)));
            let arrival = nearest.and_then(|&other| picks[other]).map_or(times.1, |pick| pick.time);
            let early = (0..ROWS).filter(|&row| time(row) < arrival + 0.6 * period);
            let size = extremes(early.map(|row| column[row].abs())).1;
            column /= size;
        }
        PickedShot { traces, times, samples }
    };
    Ok(shots.into_iter().map(draw).collect())
}

/// The item whose place is nearest to an x, if that is within the tolerance. Of several at one x, as in a hole, it is the nearest to any z.
fn nearest<T>(items: &[T], place: impl Fn(&T) -> [f64; 2], (x, z): (f64, Option<f64>), tolerance: f64) -> Option<&T> {
    let gaps = |item: &T| [(place(item)[0] - x).abs(), z.map_or(0.0, |z| (place(item)[1] - z).abs())];
    let near = items.iter().filter(|item| gaps(item)[0] <= tolerance);
    near.min_by(|a, b| gaps(a).iter().sum::<f64>().total_cmp(&gaps(b).iter().sum()))
}
