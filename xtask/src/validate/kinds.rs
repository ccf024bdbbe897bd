//! The kinds of survey: for each a random earth, its stations, and what its user would tell fwi.

use std::ops::RangeInclusive;

use fwi_io::Component;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::geology::Geology;
use super::waves::{Point, Rock, Shot, Wave};
use crate::models::undulation;

const SEA: Rock = Rock { vp: 1500.0, vs: 0.0, density: 1025.0, q: f64::INFINITY };
const SALT: Rock = Rock { vp: 4500.0, vs: 2600.0, density: 2160.0, q: 600.0 };

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Kind {
    /// Hydrophones that are towed behind the source
    Streamer,
    /// Hydrophones on the sea floor
    Nodes,
    /// Sources in one borehole, and hydrophones in another
    Crosswell,
    /// Vertical blows into vertical geophones
    Hammer,
    /// SH blows into transverse geophones
    Love,
    /// A streamer, from a start that is about a fifth too slow
    Far,
    /// Hydrophones on the sea floor over a body of salt, from a start without it
    Salt,
}

/// What the user knows of the velocities.
pub enum Start {
    /// The true slowness, smoothed by a Gaussian of so many metres along the line and down.
    Blurred(Point),
    /// A Vp of so many m/s at the sea floor, which rises by so much with each metre below it.
    Trend { top: f64, gradient: f64 },
}

#[derive(Clone, Copy, PartialEq)]
pub enum Size {
    Full,
    /// About half as long and as deep, for the tests.
    Small,
}

pub struct Survey {
    pub wave: Wave,
    /// The ground, continued upwards through any water.
    pub ground: Box<dyn Fn(Point) -> Rock + Sync>,
    /// The depth of the water at each x.
    pub floor: Box<dyn Fn(f64) -> f64 + Sync>,
    /// The lower right corner of the model.
    pub corner: Point,
    /// The cells of the model that fwi inverts, and the finer ones in which the records are made.
    pub spacing: f64,
    pub cell: f64,
    /// The peak of the wavelet, in Hz.
    pub peak: f64,
    pub interval: f64,
    pub duration: f64,
    pub shots: Vec<Shot>,
    pub start: Start,
    /// The x and the z within which the records should see the ground well.
    pub seen: [RangeInclusive<f64>; 2],
    /// The keys of `[model]` and `[survey]`, beyond the files and the spacing.
    pub config: toml::Table,
}

impl Survey {
    pub fn is_water(&self, at: Point) -> bool {
        at.z < (self.floor)(at.x)
    }

    pub fn rock(&self, at: Point) -> Rock {
        if self.is_water(at) { SEA } else { (self.ground)(at) }
    }

    pub fn component(&self) -> Component {
        match self.wave {
            Wave::Buried | Wave::Marine | Wave::OverSolid => Component::Pressure,
            Wave::InPlane => Component::Vertical,
            Wave::Transverse => Component::Crossline,
        }
    }

    /// The velocities that the user gives a start for. The first is the one that is scored.
    pub fn velocities(&self) -> &'static [Velocity] {
        match self.wave {
            Wave::Buried | Wave::Marine | Wave::OverSolid => &[Velocity::P],
            Wave::InPlane => &[Velocity::S, Velocity::P],
            Wave::Transverse => &[Velocity::S],
        }
    }
}

#[derive(Clone, Copy)]
pub enum Velocity {
    P,
    S,
}

impl Velocity {
    /// Its key in a config, and the stem of its files.
    pub fn name(self) -> &'static str {
        match self {
            Self::P => "vp",
            Self::S => "vs",
        }
    }

    pub fn of(self, rock: Rock) -> f64 {
        match self {
            Self::P => rock.vp,
            Self::S => rock.vs,
        }
    }
}

/// From `first` to at most `last`.
fn every(step: f64, first: f64, last: f64) -> impl Iterator<Item = f64> + Clone {
    (0..).map(move |k| first + step * f64::from(k)).take_while(move |&at| at <= last)
}

/// Each source into all receivers that are not right beside it.
fn spread(sources: impl Iterator<Item = Point>, receivers: impl Iterator<Item = Point> + Clone) -> Vec<Shot> {
    sources.map(|source| Shot { source, receivers: receivers.clone().filter(|&at| at != source).collect() }).collect()
}

impl Kind {
    pub fn survey(self, size: Size, rng: &mut ChaCha8Rng) -> Survey {
        match self {
            Self::Streamer | Self::Nodes => self.at_sea(size, rng),
            Self::Far => {
                let mut survey = Self::Streamer.at_sea(size, rng);
                survey.start = Start::Trend { top: 1520.0, gradient: 0.15 };
                survey.config = toml::toml! { model = { free_surface = true, fixed = "water.npy", density = "gardner", vp_bounds = [1400, 4500] } };
                survey
            }
            Self::Salt => salt(size, rng),
            Self::Crosswell => crosswell(size, rng),
            Self::Hammer => on_land(Wave::InPlane, size, rng),
            Self::Love => on_land(Wave::Transverse, size, rng),
        }
    }

    /// Sediments that compact evenly, under a floor that slopes and undulates. Their density strays from Gardner's rule.
    fn at_sea(self, size: Size, rng: &mut ChaCha8Rng) -> Survey {
        let corner = if size == Size::Full { Point { x: 6000.0, z: 1800.0 } } else { Point { x: 3000.0, z: 1000.0 } };
        let (mean, slope) = (corner.z * rng.random_range(0.12..0.22), rng.random_range(-0.02..0.02));
        let (hills, geology) = (undulation(rng, 8000.0), Geology::random(rng, 140.0 / corner.z));
        let floor = move |x: f64| mean + slope * (x - 0.5 * corner.x) + 15.0 * hills(x);
        let (top, gradient) = (rng.random_range(1680.0..1850.0), rng.random_range(0.5..0.9));
        let bottom = floor.clone();
        let ground = move |at: Point| {
            let facies = geology.at(at.x / corner.x, (at.z - bottom(at.x)).max(0.0) / corner.z);
            // Beds differ more as they harden.
            let contrast = 0.07 * (0.3 + 5.0 * facies.burial).min(1.0);
            let vp = (top + gradient * corner.z * facies.burial) * (contrast * facies.speed).exp();
            Rock { vp, density: 310.0 * vp.powf(0.25) * (0.02 * facies.density).exp(), ..SEA }
        };
        let (cell, longest, last) = (12.5, 0.55 * corner.x, corner.x - 100.0);
        let shots = if self == Self::Streamer {
            let shot = |x: f64| {
                let behind = every(50.0, 100.0, longest.min(x)).map(|offset| Point { x: x - offset, z: 25.0 });
                Shot { source: Point { x, z: cell }, receivers: behind.collect() }
            };
            every(150.0, 600.0, last).map(shot).collect()
        } else {
            let nodes = every(200.0, 200.0, last).map(|x| Point { x, z: (floor(x) / cell - 0.5).floor() * cell });
            spread(every(50.0, 100.0, last).map(|x| Point { x, z: cell }), nodes)
        };
        Survey {
            wave: Wave::Marine,
            ground: Box::new(ground),
            floor: Box::new(floor),
            corner,
            spacing: 25.0,
            cell,
            peak: rng.random_range(6.0..7.5),
            interval: 0.004,
            duration: 0.8 + corner.x / 2000.0,
            shots,
            start: Start::Blurred(Point { x: 1000.0, z: 200.0 }),
            seen: [0.15 * corner.x..=0.85 * corner.x, 0.0..=0.7 * corner.z],
            config: toml::toml! { model = { free_surface = true, fixed = "water.npy", density = "gardner" } },
        }
    }
}

/// A pillow of salt in sediments that carry S waves, under a level floor.
fn salt(size: Size, rng: &mut ChaCha8Rng) -> Survey {
    let corner = if size == Size::Full { Point { x: 11000.0, z: 3000.0 } } else { Point { x: 6000.0, z: 1700.0 } };
    let cell = 25.0;
    // The floor lies halfway between two rows of the simulation, where it reflects as a true step does.
    let floor = cell * ((corner.z * rng.random_range(0.14..0.2) / cell).round() + 0.5);
    let geology = Geology::random(rng, 250.0 / corner.z);
    let top = rng.random_range(1750.0..1900.0);
    let gradient = rng.random_range(0.5..0.7);
    let centre = Point { x: corner.x * rng.random_range(0.45..0.55), z: corner.z * rng.random_range(0.45..0.52) };
    let radii = Point { x: corner.x * rng.random_range(0.14..0.2), z: corner.z * rng.random_range(0.11..0.15) };
    let bumps = undulation(rng, 0.4 * corner.x);
    let ground = move |at: Point| {
        let middle = centre.z + 0.15 * radii.z * bumps(at.x);
        if ((at.x - centre.x) / radii.x).hypot((at.z - middle) / radii.z) < 1.0 {
            return SALT;
        }
        let facies = geology.at(at.x / corner.x, (at.z - floor).max(0.0) / corner.z);
        let vp = (top + gradient * corner.z * facies.burial) * (0.03 * facies.speed).exp();
        let ratio = (2.6 - 0.9 * facies.burial) * (0.03 * facies.ratio).exp();
        Rock { vp, vs: vp / ratio, density: 310.0 * vp.powf(0.25) * (0.02 * facies.density).exp(), q: 0.08 * vp }
    };
    let last = corner.x - 100.0;
    let nodes =
        every(corner.x / 12.0, 250.0, last).map(|x| Point { x: (x / cell).round() * cell, z: floor - 1.5 * cell });
    Survey {
        wave: Wave::OverSolid,
        ground: Box::new(ground),
        floor: Box::new(move |_| floor),
        corner,
        spacing: 50.0,
        cell,
        peak: rng.random_range(2.8..3.2),
        interval: 0.016,
        duration: 2.0 + corner.x / 1500.0,
        shots: spread(every(100.0, 100.0, last).map(|x| Point { x, z: cell }), nodes),
        start: Start::Trend { top, gradient },
        seen: [0.2 * corner.x..=0.8 * corner.x, 0.0..=0.75 * corner.z],
        config: toml::toml! {
        model = { vs = "auto", free_surface = true, sea_floor = floor, density = "gardner", q = "estimate", vp_bounds = [1450, 4800] }
        },
    }
}

/// Lossy beds between two holes, far below the surface.
fn crosswell(size: Size, rng: &mut ChaCha8Rng) -> Survey {
    let corner = if size == Size::Full { Point { x: 140.0, z: 220.0 } } else { Point { x: 90.0, z: 120.0 } };
    let (geology, top, q) =
        (Geology::random(rng, 16.0 / corner.z), rng.random_range(2300.0..3200.0), rng.random_range(40.0..90.0));
    let ground = move |at: Point| {
        // The folds and the lenses of a section three times as long.
        let facies = geology.at((1.0 + at.x / corner.x) / 3.0, at.z / corner.z);
        let vp = top * (0.1 * facies.burial + 0.06 * facies.speed).exp();
        Rock { vp, vs: 0.0, density: 310.0 * vp.powf(0.25) * (0.02 * facies.density).exp(), q }
    };
    let (holes, depths) = ([16.0, corner.x - 16.0], [14.0, corner.z - 14.0]);
    let hole = |x: f64, step: f64| every(step, depths[0], depths[1]).map(move |z| Point { x, z });
    Survey {
        wave: Wave::Buried,
        ground: Box::new(ground),
        floor: Box::new(|_| 0.0),
        corner,
        spacing: 2.0,
        cell: 1.0,
        peak: top / rng.random_range(20.0..26.0),
        interval: 0.0004,
        duration: 0.03 + corner.z / 1800.0,
        shots: spread(hole(holes[0], 6.0), hole(holes[1], 4.0)),
        start: Start::Blurred(Point { x: 100.0, z: 25.0 }),
        seen: [holes[0]..=holes[1], depths[0]..=depths[1]],
        config: toml::toml! { model = { q = "estimate" } },
    }
}

/// Soil that stiffens quickly with depth, and whose Q rises with its Vs.
fn on_land(wave: Wave, size: Size, rng: &mut ChaCha8Rng) -> Survey {
    let corner = if size == Size::Full { Point { x: 90.0, z: 24.0 } } else { Point { x: 54.0, z: 15.0 } };
    let geology = Geology::random(rng, 3.5 / corner.z);
    let (top, rise, ratio) = (rng.random_range(140.0..190.0), rng.random_range(7.0..12.0), rng.random_range(1.8..2.3));
    let per_q = rng.random_range(8.0..13.0);
    let ground = move |at: Point| {
        let facies = geology.at(at.x / corner.x, at.z / corner.z);
        let vs = (top + rise * corner.z * facies.burial) * (0.1 * facies.speed).exp();
        let density = (1700.0 + 0.6 * vs) * (0.02 * facies.density).exp();
        Rock { vp: ratio * vs * (0.05 * facies.ratio).exp(), vs, density, q: vs / per_q }
    };
    let line = |step: f64, margin: f64| every(step, margin, corner.x - margin).map(|x| Point { x, z: 0.0 });
    let components = if wave == Wave::InPlane { "vertical" } else { "transverse" };
    Survey {
        wave,
        ground: Box::new(ground),
        floor: Box::new(|_| 0.0),
        corner,
        spacing: 0.75,
        cell: 0.25,
        peak: rng.random_range(20.0..26.0),
        interval: 0.001,
        duration: 0.2 + corner.x / top,
        shots: spread(line(6.0, 3.75), line(1.5, 9.0)),
        start: Start::Blurred(Point { x: 30.0, z: 2.5 }),
        seen: [9.0..=corner.x - 9.0, 0.0..=0.5 * corner.z],
        config: toml::toml! {
            model = { free_surface = true }
            survey = { components = components }
        },
    }
}
