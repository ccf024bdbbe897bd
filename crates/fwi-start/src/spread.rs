//! The spectra of a line's traces, and the gathers in which surface waves are measured.

use std::collections::HashSet;

use fwi_dispersion::{Spread, Trace};
use fwi_records::statistics::{by_distance, extremes};
use fwi_survey::{Line, Result, Samples};

/// More shots than this add nothing to one profile.
const MOST_SHOTS: usize = 48;
/// A record is cut short if the last tenth of it is over this part of its loudest, and so many times its quietest.
const STILL_LOUD: (f64, f64) = (0.3, 3.0);

/// The traces in which surface waves can be measured.
pub struct Gathered {
    /// The gathers, or why there are too few.
    pub spread: Result<Spread, fwi_dispersion::Error>,
    /// The offset beyond which the records end before the waves have passed, if there is one.
    pub passed: Option<f64>,
}

/// Whether a record ends while its waves are still arriving. Noise is as loud at the beginning as at the end.
fn is_cut(samples: &Samples) -> bool {
    let (quietest, loudest) = extremes(samples.tenths());
    samples.tenths().next().is_some_and(|last| last > (STILL_LOUD.0 * loudest).max(STILL_LOUD.1 * quietest))
}

impl Gathered {
    /// The gathers at some rising frequencies.
    pub fn of(line: &Line, frequencies: &[f64]) -> Result<Gathered> {
        let wanted: HashSet<usize> = line.some_shots(MOST_SHOTS).into_iter().flatten().collect();
        let read = line.spectra(|trace| wanted.contains(&trace), frequencies, is_cut)?.into_iter();
        let mut read: Vec<_> =
            read.map(|(trace, spectrum, is_cut)| (line.pairs()[trace], (spectrum, is_cut))).collect();

        // The limit is the offset that best parts the whole records from those that are cut.
        let mut votes: Vec<_> =
            read.iter().map(|(pair, spectrum)| (pair.distance(), if spectrum.1 { -1.0 } else { 1.0 })).collect();
        let order = by_distance(line.reach());
        let step = line.step();
        votes.sort_by(|a, b| order(*a, *b));
        let sums = votes.iter().scan(0.0, |sum, vote| {
            *sum += vote.1;
            Some((vote.0, *sum))
        });
        let limit = sums.max_by(|a, b| a.1.total_cmp(&b.1)).map(|best| best.0 + 0.25 * step);
        let passed = limit.filter(|&limit| limit < line.reach());
        read.retain(|(pair, _)| passed.is_none_or(|limit| pair.distance() < limit));

        let side = |pair: &fwi_records::Pair| {
            (pair.source, line.sampler.direction * (pair.receiver[0] - pair.source[0]) > 0.0)
        };
        let trace =
            |(pair, spectrum): &(fwi_records::Pair, (Vec<_>, bool))| Trace::new(pair.distance(), spectrum.0.clone());
        read.retain(|(pair, _)| pair.distance() > 0.1 * step);
        let gathers = read.chunk_by(|a, b| side(&a.0) == side(&b.0)).map(|gather| gather.iter().map(trace).collect());
        Ok(Gathered { spread: Spread::new(frequencies.to_vec(), gathers.collect()), passed })
    }
}
