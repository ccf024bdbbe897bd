//! The files of a survey, as its user would have them: records with noise and uneven gains, a smooth start and a config.

use std::f64::consts::PI;
use std::path::Path;

use anyhow::Result;
use fwi_io::{Geometry, Model, Position, Trace};
use ndarray::Array2;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use toml::{Table, Value};

use super::kinds::{Start, Survey, Velocity};
use super::waves::{Point, Shot, Simulation, Wave};
use crate::recipe::smooth_slowness;

/// The noise's standard deviation, as a part of the root mean square of the median trace.
const NOISE: f64 = 0.2;
/// The standard deviations of the logarithms of the shots' strengths, and of the channels' gains.
const STRENGTHS: f64 = 0.15;
const GAINS: f64 = 0.08;

/// A Ricker wavelet that begins at the time zero.
pub fn ricker(peak: f64, time: f64) -> f64 {
    let square = (PI * (peak * time - 1.3)).powi(2);
    (1.0 - 2.0 * square) * (-square).exp()
}

impl Survey {
    /// A value for each sample of the model.
    pub fn on_grid<T>(&self, value: impl Fn(Point) -> T) -> Array2<T> {
        let count = |length: f64| (length / self.spacing).round() as usize + 1;
        let at =
            |(row, column): (usize, usize)| Point { x: column as f64 * self.spacing, z: row as f64 * self.spacing };
        Array2::from_shape_fn((count(self.corner.z), count(self.corner.x)), |sample| value(at(sample)))
    }

    /// The true model of a velocity, and its start. A sample of the ground has the mean slowness of its cell's depths.
    pub fn models(&self, velocity: Velocity) -> [Array2<f64>; 2] {
        let slowness = |at: Point, part: f64| {
            velocity
                .of((self.ground)(Point { z: (at.z + part * self.spacing).clamp(0.0, self.corner.z), ..at }))
                .recip()
        };
        let ground =
            self.on_grid(|at| 4.0 / [-0.375, -0.125, 0.125, 0.375].map(|part| slowness(at, part)).iter().sum::<f64>());
        let start = match self.start {
            Start::Blurred(by) => smooth_slowness(&ground, (by.z / self.spacing, by.x / self.spacing)),
            Start::Trend { top, gradient } => self.on_grid(|at| top + gradient * (at.z - (self.floor)(at.x))),
        };
        let water = self.on_grid(|at| self.is_water(at).then(|| velocity.of(self.rock(at))));
        [ground, start].map(|mut model| {
            model.zip_mut_with(&water, |speed, water| *speed = water.unwrap_or(*speed));
            model
        })
    }

    /// The clean traces of each shot. If a few receivers record all of them, those trade places with the sources.
    fn simulate(&self, wavelet: &(dyn Fn(f64) -> f64 + Sync)) -> Vec<Vec<Vec<f64>>> {
        let Self { wave, corner, cell, peak: hertz, interval, ref shots, .. } = *self;
        let samples = (self.duration / interval) as usize;
        let simulation = Simulation { wave, rock: &|at| self.rock(at), corner, cell, hertz, interval, samples };
        let receivers = &shots[0].receivers;
        if receivers.len() >= shots.len() || shots.iter().any(|shot| shot.receivers != *receivers) {
            return simulation.record(shots, wavelet);
        }
        let turned = |&source: &Point| Shot { source, receivers: shots.iter().map(|shot| shot.source).collect() };
        let gathers = simulation.record(&Vec::from_iter(receivers.iter().map(turned)), wavelet);
        (0..shots.len()).map(|shot| gathers.iter().map(|gather| gather[shot].clone()).collect()).collect()
    }

    /// The records. Their wavelet has an echo, as an air gun has its bubble and a hammer its bounce.
    fn traces(&self, rng: &mut ChaCha8Rng) -> Vec<Trace> {
        let (echo, lag) = (rng.random_range(0.1..0.3), rng.random_range(0.4..0.9) / self.peak);
        let gathers = self.simulate(&|time| ricker(self.peak, time) - echo * ricker(self.peak, time - lag));
        let size =
            |trace: &Vec<f64>| (trace.iter().map(|value| value * value).sum::<f64>() / trace.len() as f64).sqrt();
        let mut sizes = Vec::from_iter(gathers.iter().flatten().map(size));
        sizes.sort_by(f64::total_cmp);
        let (usual, mut normal) = (sizes[sizes.len() / 2], || rng.sample::<f64, _>(StandardNormal));
        let channels = gathers.iter().map(Vec::len).max().unwrap_or(0);
        let (gains, mut traces) = (Vec::from_iter((0..channels).map(|_| (GAINS * normal()).exp())), Vec::new());
        let position = |at: Point| Position { x: at.x, y: 0.0, z: at.z };
        for ((record, shot), gather) in (1..).zip(&self.shots).zip(gathers) {
            let strength = (STRENGTHS * normal()).exp() / usual;
            for (((channel, &receiver), gain), clean) in (1..).zip(&shot.receivers).zip(&gains).zip(gather) {
                let mut geometry = Geometry::new(position(shot.source), position(receiver));
                geometry.component = self.component();
                let samples = clean.into_iter().map(|value| gain * (strength * value + NOISE * normal())).collect();
                let mut trace = Trace::new(geometry, self.interval, samples);
                (trace.record, trace.channel) = (record, channel);
                traces.push(trace);
            }
        }
        traces
    }

    /// Writes `invert.toml` and the files that it names.
    pub fn write(&self, folder: &Path, rng: &mut ChaCha8Rng) -> Result<()> {
        std::fs::create_dir_all(folder)?;
        let (mut config, spacing) = (self.config.clone(), self.spacing);
        let mut set = |section: &str, key: &str, value: Value| {
            let section = config.entry(section).or_insert_with(|| Table::new().into());
            section.as_table_mut().expect("sections are tables").insert(key.into(), value);
        };
        for &velocity in self.velocities() {
            for (values, (section, version)) in
                self.models(velocity).into_iter().zip([("reference", "true"), ("model", "start")])
            {
                let file = format!("{version}_{}.npy", velocity.name());
                Model::new(values).write(&folder.join(&file))?;
                set(section, velocity.name(), file.into());
            }
        }
        if self.wave == Wave::OverSolid {
            let [exact, _] = self.models(Velocity::S);
            Model::new(exact).write(&folder.join("true_vs.npy"))?;
            set("reference", "vs", "true_vs.npy".into());
        }
        set("model", "spacing", spacing.into());
        set("data", "files", vec!["shots.sgy"].into());
        set("inversion", "uncertainty", true.into());
        let water = self.on_grid(|at| f64::from(self.is_water(at)));
        if water.sum() > 0.0 {
            Model::new(water).write(&folder.join("water.npy"))?;
        }
        fwi_io::write_traces(&folder.join("shots.sgy"), self.traces(rng).into_iter().map(Ok))?;
        Ok(std::fs::write(folder.join("invert.toml"), config.to_string())?)
    }
}
