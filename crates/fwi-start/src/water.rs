//! The layer of water whose echoes match the nearest traces: its speed, its floor, its surface, and the kind of source.
//!
//! The waves in it are those of the source's mirror images in the floor and the surface. Each gather has its own wavelet at each
//! frequency, so the match depends neither on picks nor on time zero.

use std::collections::HashMap;
use std::f64::consts::TAU;

use fwi_records::statistics::{by_distance, distinct, extremes, golden};
use fwi_records::{Pair, WaveletFit};
use fwi_survey::{Line, Result, Spectrum};
use fwi_tomography::Surface;
use num_complex::Complex64;
use rayon::prelude::*;

use crate::best_of::{CLEARLY, Tried, best_of};

/// The usual speed of sound in the sea, in m/s.
pub const WATER_SPEED: f64 = 1500.0;
/// The speeds that water may have, from a cold lake to a warm sea.
pub const WATER_SPEEDS: std::ops::RangeInclusive<f64> = 1430.0..=1560.0;
/// So many gathers are matched, by so many traces each at so many frequencies.
const MOST_GATHERS: usize = 120;
const TRACES: usize = 12;
const FEWEST_TRACES: usize = 4;
const FREQUENCIES: usize = 32;
/// Those lie where the records have this part of their greatest power.
const STRONG: f64 = 0.05;
/// The waves bounce off the floor up to so many times.
const BOUNCES: i32 = 3;
/// The floor is sought in steps of this part of a wavelength, and no deeper than so many wavelengths.
const STEP: f64 = 0.07;
const DEEPEST: f64 = 120.0;
/// A step of a wavelength in the floor, between gathers that lie as far apart, costs this logarithm of the misfit.
const STEEP: f64 = 3.0;
/// The sediments that are tried, with the usual one first. The last have no step in density, as in a simple simulation.
const SEDIMENTS: [Sediment; 8] = [
    Sediment { speed: 1.1, density: 1.9 },
    Sediment { speed: 1.03, density: 1.9 },
    Sediment { speed: 1.17, density: 1.9 },
    Sediment { speed: 1.25, density: 1.9 },
    Sediment { speed: 1.4, density: 1.9 },
    Sediment { speed: 1.1, density: 1.0 },
    Sediment { speed: 1.25, density: 1.0 },
    Sediment { speed: 1.4, density: 1.0 },
];

/// Whether the surface reflects, and whether the sources are points.
#[derive(Clone, Copy, PartialEq)]
pub struct Physics {
    pub free_surface: bool,
    pub point_sources: bool,
}

const PHYSICS: [Physics; 4] = [
    Physics { free_surface: true, point_sources: true },
    Physics { free_surface: true, point_sources: false },
    Physics { free_surface: false, point_sources: true },
    Physics { free_surface: false, point_sources: false },
];

/// What lies under the floor, in multiples of the water's values.
#[derive(Clone, Copy, Default)]
struct Sediment {
    speed: f64,
    density: f64,
}

/// The water's speed, and the sediment under it.
#[derive(Clone, Copy)]
struct Media {
    water: f64,
    sediment: Sediment,
}

/// The nearest traces of one station.
struct Gather {
    /// The x above which their waves meet the floor.
    x: f64,
    /// Each with its weight, and its weighted spectrum.
    traces: Vec<(Pair, f64, Vec<Complex64>)>,
}

/// The best water of one physics.
#[derive(Clone)]
pub struct Match {
    pub physics: Physics,
    pub speed: f64,
    /// There is none if no echo shows it.
    pub floor: Option<Surface>,
    /// Whether that floor reflects as a step in density does.
    pub is_denser: bool,
    /// The share of the traces' energy that it leaves unexplained.
    pub left: f64,
}

struct Echoes {
    frequencies: Vec<f64>,
    gathers: Vec<Gather>,
    wavelength: f64,
}

/// The plane-wave reflection coefficient of the floor, for a ray with this cosine.
fn reflection(cosine: f64, Sediment { speed: ratio, density }: Sediment) -> Complex64 {
    let below = Complex64::from(1.0 - ratio * ratio * (1.0 - cosine * cosine)).sqrt().conj();
    (density * ratio * cosine - below) / (density * ratio * cosine + below)
}

/// The mirror images of a source, each as (height above or below the receiver, bounces off the floor, bounces off the surface).
fn images(
    Pair { source: [_, from], receiver: [_, to], .. }: Pair,
    floor: Option<f64>,
) -> impl Iterator<Item = (f64, i32, i32)> {
    let bounced = move |(floor, n): (f64, i32)| {
        let way = 2.0 * f64::from(n) * floor;
        [(way - from - to, n, n - 1), (way + from - to, n, n), (way - from + to, n, n), (way + from + to, n, n + 1)]
    };
    let echoes = floor.into_iter().flat_map(|floor| (1..=BOUNCES).map(move |n| (floor, n))).flat_map(bounced);
    [(to - from, 0, 0), (to + from, 0, 1)].into_iter().chain(echoes)
}

impl Gather {
    /// The share that each of [`PHYSICS`] leaves.
    fn left(&self, frequencies: &[f64], floor: Option<f64>, media: Media) -> [f64; 4] {
        let mut fits = vec![[WaveletFit::default(); 4]; frequencies.len()];
        let mut energy = f64::MIN_POSITIVE;
        for (pair, weight, recorded) in &self.traces {
            let mut predicted = vec![[Complex64::ZERO; 4]; frequencies.len()];
            for (height, off_floor, off_surface) in images(*pair, floor) {
                let distance = (pair.receiver[0] - pair.source[0]).hypot(height).max(1e-3 * pair.distance());
                let size = weight
                    * (-1_f64).powi(off_surface)
                    * reflection(height.abs() / distance, media.sediment).powi(off_floor);
                for (values, hertz) in predicted.iter_mut().zip(frequencies) {
                    let phase = TAU * hertz * distance / media.water;
                    let wave = size * Complex64::cis(-phase);
                    // A line source's wave is the first two terms of a Hankel function far from zero.
                    let [point, line] = [wave / distance, wave * Complex64::new(1.0, 0.125 / phase) / distance.sqrt()];
                    let kinds = if off_surface == 0 { 4 } else { 2 };
                    values[..kinds].iter_mut().zip([point, line, point, line]).for_each(|(value, wave)| *value += wave);
                }
            }
            for ((fits, values), &record) in fits.iter_mut().zip(predicted).zip(recorded) {
                fits.iter_mut().zip(values).for_each(|(fit, value)| fit.add(record, value));
                energy += record.norm_sqr();
            }
        }
        std::array::from_fn(|k| {
            (1.0 - fits.iter().map(|of_physics| of_physics[k].explained()).sum::<f64>() / energy).max(1e-6)
        })
    }

    fn lowest_station(&self) -> f64 {
        extremes(self.traces.iter().flat_map(|(pair, ..)| [pair.source[1], pair.receiver[1]])).1
    }
}

impl Echoes {
    fn of(line: &Line, Spectrum { band, carried, .. }: &Spectrum) -> Result<Self> {
        let spaced = (0..=200).map(|k| band.lowest + (band.highest - band.lowest) * f64::from(k) / 200.0);
        let (low, high) = extremes(spaced.filter(|&hertz| band.power(hertz) > STRONG).chain([band.peak]));
        let wavelength = 2.0 * WATER_SPEED / (low + high);
        let high = high.min(carried.1);
        let low = low.max(carried.0);
        // Uneven frequencies make no two delays alike.
        let frequencies = distinct((0..FREQUENCIES).map(|k| low + (high - low) * golden(k)).collect());

        let pairs = line.pairs();
        let order = by_distance(line.reach());
        let stacks = std::collections::HashSet::<usize>::from_iter(line.folds().iter().map(|fold| fold[0]));
        let mut chosen = line.some_gathers(MOST_GATHERS);
        for traces in &mut chosen {
            traces.retain(|&trace| stacks.contains(&trace) && pairs[trace].distance() > 0.25 * wavelength);
            traces.sort_by(|&a, &b| order((pairs[a].distance(), 0.0), (pairs[b].distance(), 0.0)));
            traces.truncate(TRACES);
        }
        let wanted: std::collections::HashSet<usize> = chosen.iter().flatten().copied().collect();
        let spectra: HashMap<_, _> = line
            .spectra(|trace| wanted.contains(&trace), &frequencies, |_| ())?
            .into_iter()
            .map(|(trace, values, ..)| (trace, values))
            .collect();
        let gather = |traces: &Vec<usize>| {
            let size = |spectrum: &Vec<Complex64>| spectrum.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
            let live: Vec<_> = traces.iter().filter_map(|trace| Some((pairs[*trace], spectra.get(trace)?))).collect();
            // Every trace counts alike.
            let weighed = |(pair, spectrum): &(Pair, &Vec<Complex64>)| {
                let weight = Some(size(spectrum).recip()).filter(|weight| weight.is_normal())?;
                Some((
                    *pair,
                    weight * size(live[0].1).max(f64::MIN_POSITIVE),
                    spectrum.iter().map(|value| value * weight).collect(),
                ))
            };
            let traces: Vec<(Pair, f64, Vec<Complex64>)> = live.iter().filter_map(weighed).collect();
            let x = traces.iter().map(|(pair, ..)| 0.5 * (pair.source[0] + pair.receiver[0])).sum::<f64>()
                / traces.len() as f64;
            (traces.len() >= FEWEST_TRACES).then_some(Gather { x, traces })
        };
        let gathers = chosen.iter().filter_map(gather).collect();
        Ok(Self { frequencies, gathers, wavelength })
    }

    fn mean(&self, physics: usize, floors: Option<&[f64]>, media: Media) -> f64 {
        let left = |(k, gather): (usize, &Gather)| {
            gather.left(&self.frequencies, floors.map(|floors| floors[k]), media)[physics]
        };
        self.gathers.par_iter().enumerate().map(left).collect::<Vec<f64>>().iter().sum::<f64>()
            / self.gathers.len() as f64
    }

    /// The depths along the line that leave least and step least, given what each depth leaves of each gather.
    fn track(&self, left: &[Vec<[f64; 4]>], physics: usize) -> Vec<f64> {
        let mut costs = vec![0.0; left[0].len()];
        let mut froms = Vec::new();
        for (k, left) in left.iter().enumerate() {
            let apart = (self.gathers[k].x - self.gathers[k.saturating_sub(1)].x).abs().max(0.25 * self.wavelength);
            let rate = STEEP * STEP * self.wavelength / apart;
            let mut from = Vec::from_iter(0..costs.len());
            for (to, beside) in
                (1..costs.len()).map(|at| (at, at - 1)).chain((1..costs.len()).rev().map(|at| (at - 1, at)))
            {
                if costs[beside] + rate < costs[to] {
                    (costs[to], from[to]) = (costs[beside] + rate, from[beside]);
                }
            }
            costs.iter_mut().zip(left).for_each(|(cost, left)| *cost += left[physics].ln());
            froms.push(from);
        }
        let last = (0..costs.len()).min_by(|&a, &b| costs[a].total_cmp(&costs[b])).unwrap_or(0);
        let steps = froms.iter().rev().scan(last, |at, from| Some(std::mem::replace(at, from[*at])));
        let mut floors: Vec<f64> = steps.map(|step| step as f64 * STEP * self.wavelength).collect();
        floors.reverse();
        floors
    }

    /// The best depths near some others, and what they leave.
    fn refined(&self, physics: usize, floors: &[f64], media: Media) -> (Vec<f64>, f64) {
        let best = |(gather, floor): (&Gather, &f64)| {
            let depths =
                (-4..=4).map(|k| (floor + f64::from(k) * 0.2 * STEP * self.wavelength).max(gather.lowest_station()));
            let left = |depth: f64| (depth, gather.left(&self.frequencies, Some(depth), media)[physics]);
            depths.map(left).min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
        };
        let (floors, left): (Vec<f64>, Vec<f64>) = self.gathers.par_iter().zip(floors).map(best).unzip();
        (floors, left.iter().sum::<f64>() / left.len() as f64)
    }

    fn best(&self, physics: usize, tracked: &[f64]) -> Result<Match> {
        let tried = SEDIMENTS
            .map(|sediment| (sediment, self.refined(physics, tracked, Media { water: WATER_SPEED, sediment })));
        let (sediment, (floors, left)) = tried.into_iter().min_by(|a, b| a.1.1.total_cmp(&b.1.1)).unwrap_or_default();
        let has_floor = left < CLEARLY * self.mean(physics, None, Media { water: WATER_SPEED, sediment });
        let scaled = |water: f64| Vec::from_iter(floors.iter().map(|floor| floor * water / WATER_SPEED));
        let tried = |water: f64, margin: f64| {
            let left = self.mean(physics, has_floor.then_some(&scaled(water)), Media { water, sediment });
            Tried { candidate: water, left, margin }
        };
        let others = (0..=13).map(|k| WATER_SPEEDS.start() + 10.0 * f64::from(k));
        let attempt = |_: &Tried<f64>, water| Ok::<_, crate::Error>(Some(tried(water, CLEARLY)));
        let Tried { candidate: speed, left, .. } = best_of(tried(WATER_SPEED, 1.0), others, attempt)?;
        let points = self.gathers.iter().zip(scaled(speed)).map(|(gather, floor)| [gather.x, floor]);
        let floor = has_floor.then(|| Surface::through(points)).transpose()?;
        Ok(Match { physics: PHYSICS[physics], speed, floor, is_denser: has_floor && sediment.density > 1.0, left })
    }
}

/// The best water for each physics, with that of the field first. There is none if no station has enough traces.
pub fn matches(line: &Line, spectrum: &Spectrum) -> Result<Vec<Match>> {
    let echoes = Echoes::of(line, spectrum)?;
    if echoes.gathers.is_empty() {
        return Ok(Vec::new());
    }
    // The lowest frequency that is carried has two periods in a record, which must hold the first echo.
    let deepest = (WATER_SPEED / spectrum.carried.0 / echoes.wavelength).min(DEEPEST);
    let media = Media { water: WATER_SPEED, sediment: SEDIMENTS[0] };
    let scan = |gather: &Gather| {
        let lowest = (gather.lowest_station() - STEP * echoes.wavelength).max(0.0);
        let left = |depth: f64| (depth > lowest).then(|| gather.left(&echoes.frequencies, Some(depth), media));
        (0..=(deepest / STEP) as usize)
            .map(|step| left(step as f64 * STEP * echoes.wavelength).unwrap_or([1e3; 4]))
            .collect()
    };
    let left: Vec<Vec<[f64; 4]>> = echoes.gathers.par_iter().map(scan).collect();
    (0..PHYSICS.len()).map(|physics| echoes.best(physics, &echoes.track(&left, physics))).collect()
}
