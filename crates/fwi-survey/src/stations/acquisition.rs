//! The stations and the live traces, in an order that does not depend on how they were listed.

use std::collections::HashMap;
use std::sync::OnceLock;

use fwi_operators::{Station, Survey};
use fwi_records::{Layout, Pair};
use ndarray::Array2;

use crate::{Result, refuse};

/// Dual AL's Hessian has a row for each receiver channel, and is diagonalised at every frequency.
const MOST_CHANNELS: usize = 8192;

/// The sources and receivers on the model's grid, and which pairs of them are traces.
///
/// Traces are numbered shot by shot, as they were in the field, and every list of values for all traces has that order.
/// By reciprocity the receivers may serve as the sources of `survey`, which changes no trace's number.
pub struct Acquisition {
    /// The stations, measured from the grid's first sample.
    pub survey: Survey,
    /// Of shape (sources, receivers).
    pub live: Array2<bool>,
    /// Whether the sources of `survey` are really the receivers.
    pub swapped: bool,
    /// Each trace's (source, receiver) in `survey`.
    pub cells: Vec<(usize, usize)>,
    /// For each source, the (receiver, trace) of its traces, rising.
    pub by_source: Vec<Vec<(usize, usize)>>,
    /// For each source, the first source that the same receivers recorded.
    pub spreads: Vec<usize>,
    /// `(z, x)` of the grid's first sample.
    origin: (f64, f64),
    layout: OnceLock<Layout>,
}

/// Some sources, and the receivers that recorded any of them.
pub struct Subset {
    /// The stations.
    pub survey: Survey,
    /// For each of their traces, its (source, receiver) in `survey`, and its number in the whole acquisition.
    pub cells: Vec<((usize, usize), usize)>,
}

impl Acquisition {
    pub(super) fn new(survey: Survey, live: Array2<bool>, origin: (f64, f64)) -> Self {
        let cells = live.indexed_iter().filter(|(_, live)| **live).map(|(cell, _)| cell).collect();
        let (by_source, spreads, layout) = Default::default();
        Self { survey, live, swapped: false, cells, by_source, spreads, origin, layout }.indexed()
    }

    fn indexed(mut self) -> Self {
        self.by_source = vec![Vec::new(); self.live.nrows()];
        self.cells.iter().enumerate().for_each(|(trace, &(source, at))| self.by_source[source].push((at, trace)));
        let mut first = HashMap::<Vec<usize>, usize>::new();
        let spread = |(source, traces): (usize, &Vec<(usize, usize)>)| {
            *first.entry(traces.iter().map(|&(receiver, _)| receiver).collect()).or_insert(source)
        };
        Self { spreads: self.by_source.iter().enumerate().map(spread).collect(), ..self }
    }

    /// Refuses more receiver channels than can be inverted together.
    pub fn check_channels(count: usize) -> Result<()> {
        if count > MOST_CHANNELS {
            refuse!(
                "the survey has {count} distinct receiver channels within reach of each other, and the limit is {MOST_CHANNELS}: set survey.receiver_bin to merge close positions, or data.offsets"
            );
        }
        Ok(())
    }

    /// Lets sources and receivers trade places, if that leaves more than `factor` times fewer sources.
    /// Time and memory grow with the sources, and far more slowly with the receivers.
    pub fn swapped_if_cheaper(mut self, factor: usize) -> Self {
        let (sources, receivers) = self.live.dim();
        if factor * receivers >= sources || sources > MOST_CHANNELS {
            return self;
        }
        std::mem::swap(&mut self.survey.sources, &mut self.survey.receivers);
        self.live.swap_axes(0, 1);
        self.cells.iter_mut().for_each(|cell| *cell = (cell.1, cell.0));
        Self { swapped: true, ..self }.indexed()
    }

    /// The number of traces.
    pub fn traces(&self) -> usize {
        self.cells.len()
    }

    /// The shots and the receiver channels, as they stood in the field.
    pub fn in_the_field(&self) -> [&[Station]; 2] {
        let Survey { sources, receivers, .. } = &self.survey;
        if self.swapped { [receivers, sources] } else { [sources, receivers] }
    }

    /// The indices of a trace's shot and of its receiver channel, in [`Self::in_the_field`].
    pub fn ends(&self, trace: usize) -> [usize; 2] {
        let (i, j) = self.cells[trace];
        if self.swapped { [j, i] } else { [i, j] }
    }

    /// The shot and the receiver channel of a trace.
    pub fn stations(&self, trace: usize) -> [Station; 2] {
        [0, 1].map(|side| self.in_the_field()[side][self.ends(trace)[side]])
    }

    /// The traces, in the coordinates of the survey.
    pub fn layout(&self) -> &Layout {
        let pair = |trace: usize| {
            let [from, to] = self.stations(trace).map(|at| [at.x + self.origin.1, at.z + self.origin.0]);
            Pair::new(from, to, self.stations(trace)[1].kind as usize)
        };
        self.layout.get_or_init(|| Layout::new((0..self.traces()).map(pair).collect()))
    }

    /// The receivers that recorded any of these sources, rising.
    pub fn receivers_of(&self, sources: &[usize]) -> Vec<usize> {
        let mut is_used = vec![false; self.survey.receivers.len()];
        sources.iter().flat_map(|&source| &self.by_source[source]).for_each(|&(receiver, _)| is_used[receiver] = true);
        (0..is_used.len()).filter(|&receiver| is_used[receiver]).collect()
    }

    /// The survey of some sources, with distances measured from `left`.
    pub fn subset(&self, sources: &[usize], left: f64) -> Subset {
        let receivers = self.receivers_of(sources);
        let moved = |stations: &[Station], chosen: &[usize]| {
            chosen.iter().map(|&at| Station::new(stations[at].x - left, stations[at].z, stations[at].kind)).collect()
        };
        let survey = Survey::new(moved(&self.survey.sources, sources), moved(&self.survey.receivers, &receivers));
        let column = |receiver: usize| receivers.partition_point(|&other| other < receiver);
        let cells = sources.iter().enumerate().flat_map(|(row, &source)| {
            self.by_source[source].iter().map(move |&(receiver, trace)| ((row, column(receiver)), trace))
        });
        Subset { survey, cells: cells.collect() }
    }
}

impl Subset {
    /// An array of shape (sources, receivers) with a value `of` each trace, and `elsewhere` in its other cells.
    pub fn spread<T: Clone>(&self, of: impl Fn(usize) -> T, elsewhere: T) -> Array2<T> {
        let mut array = Array2::from_elem((self.survey.sources.len(), self.survey.receivers.len()), elsewhere);
        self.cells.iter().for_each(|&(cell, trace)| array[cell] = of(trace));
        array
    }
}
