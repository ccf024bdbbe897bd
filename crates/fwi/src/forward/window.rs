//! Stretches of a line that is much longer than any shot's spread. Each is solved by itself.

use std::ops::Range;

use fwi_operators::Grid;
use fwi_records::statistics::extremes;
use fwi_survey::Acquisition;

use crate::earth::{Earth, WORTHWHILE, margin};

/// Neighbouring sources, and the columns of the model that their waves reach.
#[derive(Clone)]
pub struct Window {
    pub columns: Range<usize>,
    /// In order along the line.
    pub sources: Vec<usize>,
    /// The windows of one round share no column, so they can be inverted at the same time.
    pub round: usize,
}

/// The columns that hold these distances, with a margin.
pub(super) fn around(grid: &Grid, distances: impl IntoIterator<Item = f64>) -> Range<usize> {
    let (left, right) = extremes(distances);
    let dx = grid.spacing().1;
    ((left / dx) as usize).saturating_sub(margin(grid))
        ..((right / dx).ceil() as usize + 1 + margin(grid)).min(grid.shape().1)
}

impl Window {
    pub fn whole(earth: &Earth, acquisition: &Acquisition) -> Self {
        Self {
            columns: 0..earth.frame.grid.shape().1,
            sources: (0..acquisition.survey.sources.len()).collect(),
            round: 0,
        }
    }

    /// Divides the sources into runs that are about as long as the longest spread. They come round by round.
    pub fn along(earth: &Earth, acquisition: &Acquisition) -> Vec<Self> {
        let survey = &acquisition.survey;
        let whole = Self::whole(earth, acquisition);
        let place = |source: usize| survey.sources[source].x;
        let reach = |source: usize| {
            extremes(acquisition.by_source[source].iter().map(|&(at, _)| survey.receivers[at].x).chain([place(source)]))
        };
        let dx = earth.frame.grid.spacing().1;
        let margin = margin(&earth.frame.grid);
        let spread = whole.sources.iter().map(|&source| reach(source)).fold(0.0, |most, (a, b)| (b - a).max(most));
        let (first, last) = extremes(whole.sources.iter().map(|&source| place(source)));
        let count = ((last - first) / (spread + 2.0 * margin as f64 * dx) + 0.5).max(1.0) as usize;

        let mut runs = vec![Vec::new(); count];
        for &source in &whole.sources {
            runs[(((place(source) - first) / (last - first) * count as f64) as usize).min(count - 1)].push(source);
        }
        // The last column that each round has taken so far.
        let mut taken: Vec<usize> = Vec::new();
        let window = |sources: Vec<usize>| {
            let columns = around(&earth.frame.grid, sources.iter().flat_map(|&source| <[f64; 2]>::from(reach(source))));
            let round = taken.iter().position(|&end| end <= columns.start).unwrap_or(taken.len());
            taken.resize(taken.len().max(round + 1), 0);
            taken[round] = columns.end;
            Self { columns, sources, round }
        };
        let mut windows: Vec<Self> = runs.into_iter().filter(|run| !run.is_empty()).map(window).collect();
        windows.sort_by_key(|window| window.round);
        let size = |window: &Self| (window.columns.len() * window.sources.len()) as f64;
        let gains = windows.len() > 1 && windows.iter().map(size).sum::<f64>() < WORTHWHILE * size(&whole);
        if gains { windows } else { vec![whole] }
    }
}
