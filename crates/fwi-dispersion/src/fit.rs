//! The layers whose wavefield follows the phases of a spread, and the band in which it does.

use rayon::prelude::*;

use crate::descent::{Point, Quadratic, descend};
use crate::layering::Layering;
use crate::phases::Phases;
use crate::search::{Guess, guesses};
use crate::{Error, Ground, Spread, Vp, Wave};

/// What the phases of one e-fold of frequency weigh against the prior. It makes them as much as two velocities that are
/// right to 1 %.
const WEIGHT: f64 = 60.0;
/// So many guesses are refined.
const TRIED: usize = 3;
/// The band ends where the coherence stays below this part of its best.
const COHERENT: f64 = 0.4;
/// A water table is first put at this part of the shortest wavelength. The records show it if it lowers the cost by so much.
const FIRST_TABLE: f64 = 0.7;
const SHOWN: f64 = 3.0;

/// The layered ground that explains a spread.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// Thirteen layers that thicken with depth, down to 0.6 of the longest wavelength.
    pub ground: Ground,
    /// The lowest and the highest frequency at which it follows the records.
    pub band: (f64, f64),
    /// The lengths of the strongest wave at the top and at the bottom of that band.
    pub wavelengths: (f64, f64),
    /// The share of the phases in that band that it explains: 1 at best, and about 0 for noise.
    pub coherence: f64,
    /// The depth of the water table, if Vp follows Vs and the records show one.
    pub water_table: Option<f64>,
    wave: Wave,
    /// The wavelength at each frequency of the spread, and which of those lie in the band.
    lengths: Vec<f64>,
    within: std::ops::Range<usize>,
}

/// The phases of a band of frequencies.
struct Objective {
    phases: Vec<Phases>,
    weight: f64,
    wave: Wave,
}

/// Some layers, and their best unknowns.
struct Candidate {
    layering: Layering,
    point: Point,
}

impl Candidate {
    fn ground(&self) -> Ground {
        self.layering.ground(&self.point.unknowns)
    }

    fn water_table(&self) -> Option<f64> {
        self.layering.water_table(&self.point.unknowns)
    }

    fn cost(&self) -> f64 {
        self.point.cost + self.water_table().map_or(0.0, |_| SHOWN)
    }
}

/// The run of values whose sum lies farthest above a level that is some part of their best.
fn best_run(values: &[f64]) -> std::ops::Range<usize> {
    let best = values.windows(3).map(|three| three.iter().sum::<f64>() / 3.0).fold(0.0, f64::max);
    let (mut run, mut most, mut from, mut sum) = (0..0, 0.0, 0, 0.0);
    for (k, value) in values.iter().enumerate() {
        (from, sum) = if sum > 0.0 { (from, sum) } else { (k, 0.0) };
        sum += value - COHERENT * best;
        if sum > most {
            (run, most) = (from..k + 1, sum);
        }
    }
    run
}

impl Objective {
    /// Over those of the frequencies `within` whose waves, of these `lengths`, the spread can measure.
    fn new(
        spread: &Spread,
        wave: Wave,
        lengths: &[f64],
        slowest: f64,
        within: std::ops::Range<usize>,
    ) -> Result<Self, Error> {
        let (shortest, longest) = (spread.step, spread.aperture());
        let at = |k: usize| {
            let is_measured = (shortest..=longest).contains(&(lengths[k] * (1.0 + 1e-6)));
            is_measured.then(|| Phases::new(spread, wave, k, lengths[k], slowest)).flatten()
        };
        let phases: Vec<Phases> = within.into_par_iter().filter_map(at).collect();
        let [first, _, .., last] = &phases[..] else { return Err(Error::NoWave { shortest, longest }) };
        let weight = WEIGHT * (last.hertz / first.hertz).ln() / (last.place - first.place) as f64;
        Ok(Self { phases, weight, wave })
    }

    /// The shortest wavelength and the longest.
    fn wavelengths(&self) -> (f64, f64) {
        self.phases
            .iter()
            .fold((f64::INFINITY, 0.0), |(least, most), own| (least.min(own.length), own.length.max(most)))
    }

    fn coherences(&self, ground: &Ground) -> Vec<f64> {
        self.phases.par_iter().map(|own| own.coherence(ground)).collect()
    }

    fn refine(&self, ground: &Ground, vp: &Vp, water_table: Option<f64>) -> Candidate {
        let (shortest, longest) = self.wavelengths();
        let layering = Layering::new(self.wave, shortest, longest, vp, water_table);
        // The terms are summed in order, so that the count of threads changes nothing.
        let cost = |unknowns: &[f64]| {
            let ground = layering.ground(unknowns);
            let costs: Vec<f64> = self.phases.par_iter().map(|own| own.cost(&ground)).collect();
            self.weight * costs.iter().sum::<f64>() + layering.prior(unknowns).value
        };
        let model = |unknowns: &[f64]| {
            let (ground, [vs, vp]) = (layering.ground(unknowns), layering.derivatives(unknowns));
            let terms: Vec<_> =
                self.phases.par_iter().map(|own| own.model(&ground, vs.view(), vp.view(), self.weight)).collect();
            terms.into_iter().fold(layering.prior(unknowns), Quadratic::plus)
        };
        Candidate { point: descend(layering.unknowns(ground), cost, model), layering }
    }

    fn fit(&self, best: &Candidate, lengths: &[f64]) -> Result<Fit, Error> {
        let (ground, count) = (Ground::new(best.ground().layers)?, self.phases.len());
        Ok(Fit {
            band: (self.phases[0].hertz, self.phases[count - 1].hertz),
            wavelengths: self.wavelengths(),
            coherence: self.coherences(&ground).iter().sum::<f64>() / count as f64,
            water_table: best.water_table(),
            ground,
            wave: self.wave,
            lengths: lengths.to_vec(),
            within: self.phases[0].place..self.phases[count - 1].place + 1,
        })
    }
}

/// The first few guesses whose curves differ.
fn distinct(guesses: Vec<Guess>) -> Vec<Guess> {
    let mut kept: Vec<Guess> = Vec::new();
    for guess in guesses {
        let differs = |other: &Guess| {
            let off = guess.lengths.iter().zip(&other.lengths).map(|(a, b)| (a / b).ln().abs());
            other.is_wet != guess.is_wet || off.sum::<f64>() > 0.05 * guess.lengths.len() as f64
        };
        if kept.len() < TRIED && kept.iter().all(differs) {
            kept.push(guess);
        }
    }
    kept
}

impl Spread {
    /// The ground whose whole wavefield follows the phases best. Frequencies some 6 % apart serve well.
    ///
    /// Higher modes are part of that wavefield, so they need not be told from the fundamental one beforehand.
    /// The sources are taken for points. Waves must be longer than the receiver spacing, and shorter than the spread.
    pub fn fit(&self, wave: Wave) -> Result<Fit, Error> {
        let guesses = distinct(guesses(self, wave));
        let (lengths, slowest) =
            (&guesses[0].lengths, guesses.iter().map(|own| own.ground.slowest()).fold(f64::INFINITY, f64::min));
        let best =
            |candidates: Vec<Candidate>| candidates.into_iter().reduce(|a, b| if b.cost() < a.cost() { b } else { a });
        let no_wave = || Error::NoWave { shortest: self.step, longest: self.aperture() };

        let whole = Objective::new(self, wave, lengths, slowest, 0..self.frequencies.len())?;
        let table = FIRST_TABLE * whole.wavelengths().0;
        let refine = |own: &Guess| whole.refine(&own.ground, &Vp::Follows, own.is_wet.then_some(table));
        let first = best(guesses.iter().map(refine).collect()).ok_or_else(no_wave)?;
        let ground = first.ground();
        let [low, .., high] = &whole.phases[best_run(&whole.coherences(&ground))] else { return Err(no_wave()) };

        let band = Objective::new(self, wave, lengths, ground.slowest(), low.place..high.place + 1)?;
        let mut tables = vec![None];
        if wave == Wave::Rayleigh {
            tables.extend([first.water_table().unwrap_or(table), 3.0 * table].map(Some));
        }
        let last = best(tables.into_iter().map(|table| band.refine(&ground, &Vp::Follows, table)).collect());
        band.fit(&last.ok_or_else(no_wave)?, lengths)
    }

    /// Refines a fit of this spread, in the same band, with other knowledge of Vp. Their coherences can be compared.
    pub fn refit(&self, fit: &Fit, vp: &Vp) -> Result<Fit, Error> {
        let (found, needed) = (self.frequencies.len(), fit.lengths.len());
        Error::check("the count of frequencies", found as f64, found == needed, "that of the spread that was fitted")?;
        let band = Objective::new(self, fit.wave, &fit.lengths, fit.ground.slowest(), fit.within.clone())?;
        band.fit(&band.refine(&fit.ground, vp, fit.water_table), &fit.lengths)
    }
}
