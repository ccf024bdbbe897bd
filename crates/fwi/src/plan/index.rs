//! Finding the live traces, and the part of a survey that belongs to some of its sources.

use std::collections::HashMap;

use fwi_operators::{Station, Survey};
use ndarray::Array2;

use super::Acquisition;

pub(super) struct Index {
    cells: Vec<(usize, usize)>,
    /// For each source: (receiver, trace), rising.
    by_source: Vec<Vec<(usize, usize)>>,
    /// For each source, the first one that the same receivers recorded.
    spreads: Vec<usize>,
}

/// Some sources, and the receivers that recorded any of them.
pub struct Cut {
    pub survey: Survey,
    /// The (source, receiver) in `survey` of each of their traces, and its number in the whole.
    pub cells: Vec<((usize, usize), usize)>,
}

impl Index {
    pub fn new(acquisition: &Acquisition) -> Self {
        let live = &acquisition.live;
        let in_the_field = if acquisition.swapped { live.t() } else { live.view() };
        let cells = in_the_field.indexed_iter().filter(|(_, live)| **live);
        let cells: Vec<_> = cells.map(|(cell, _)| acquisition.in_field_order(cell)).collect();
        let mut by_source = vec![Vec::new(); live.nrows()];
        cells.iter().enumerate().for_each(|(trace, &(source, receiver))| by_source[source].push((receiver, trace)));
        let mut first = HashMap::<Vec<usize>, usize>::new();
        let spreads = by_source.iter().enumerate().map(|(source, traces)| {
            *first.entry(traces.iter().map(|&(receiver, _)| receiver).collect()).or_insert(source)
        });
        Self { spreads: spreads.collect(), cells, by_source }
    }
}

impl Acquisition {
    /// Each trace's place in `live`. Traces are numbered shot by shot, as they were in the field.
    pub fn cells(&self) -> &[(usize, usize)] {
        &self.index().cells
    }

    /// The (receiver, trace) of a source's traces.
    pub fn traces_of(&self, source: usize) -> &[(usize, usize)] {
        &self.index().by_source[source]
    }

    /// A number that sources share if the same receivers recorded them.
    pub fn spread_of(&self, source: usize) -> usize {
        self.index().spreads[source]
    }

    /// Those that recorded any of these sources, rising.
    pub fn receivers_of(&self, sources: &[usize]) -> Vec<usize> {
        let mut is_used = vec![false; self.survey.receivers.len()];
        sources.iter().flat_map(|&source| self.traces_of(source)).for_each(|&(receiver, _)| is_used[receiver] = true);
        (0..is_used.len()).filter(|&receiver| is_used[receiver]).collect()
    }

    /// The survey of some sources, with distances measured from `left`.
    pub fn cut(&self, sources: &[usize], left: f64) -> Cut {
        let receivers = self.receivers_of(sources);
        let moved = |stations: &[Station], chosen: &[usize]| {
            chosen.iter().map(|&at| Station::new(stations[at].x - left, stations[at].z, stations[at].kind)).collect()
        };
        let survey = Survey::new(moved(&self.survey.sources, sources), moved(&self.survey.receivers, &receivers));
        let column = |receiver: usize| receivers.partition_point(|&other| other < receiver);
        let cells = sources.iter().enumerate().flat_map(|(row, &source)| {
            self.traces_of(source).iter().map(move |&(receiver, trace)| ((row, column(receiver)), trace))
        });
        Cut { survey, cells: cells.collect() }
    }
}

impl Cut {
    /// An array of shape (sources, receivers) with a value `of` each trace, and `elsewhere` in its other cells.
    pub fn spread<T: Clone>(&self, of: impl Fn(usize) -> T, elsewhere: T) -> Array2<T> {
        let mut array = Array2::from_elem((self.survey.sources.len(), self.survey.receivers.len()), elsewhere);
        self.cells.iter().for_each(|&(cell, trace)| array[cell] = of(trace));
        array
    }
}
