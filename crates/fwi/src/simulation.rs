//! Modelling records, in the frequency domain or as gathers.

use std::path::{Path, PathBuf};

use fwi_io::{Component, Geometry, Position, Spectra, Trace};
use fwi_operators::{Grid, Kind, Station};
use fwi_records::{Signature, Synthesis};
use ndarray::Array2;
use num_complex::Complex64;
use rand::RngExt;

use crate::config::{Config, Key};
use crate::data::noise;
use crate::earth::Purpose;
use crate::error::{Context, Result, bail};
use crate::folder::{CONFIG, Existing, Folder, Writer};
use crate::forward::{Forward, synthesize};
use crate::run::{Observer, Step};
use crate::strategy::{Cost, Problem};

/// The records of a model, ready to be computed: as spectra, or as gathers in time.
pub struct Simulation {
    problem: Problem,
    wavelet: Signature,
}

/// The time axis of gathers.
struct Sampling {
    duration: f64,
    interval: f64,
    samples: usize,
    synthesis: Synthesis,
}

impl Simulation {
    pub(crate) fn new(config: Config) -> Result<Self> {
        let problem = Problem::new(config, Purpose::Simulate)?;
        let wavelet = problem.data.wavelet.signature.clone().context("survey.wavelet is needed to simulate")?;
        Ok(Self { problem, wavelet })
    }

    /// What is suspect in the input, though it does not stop the run.
    pub fn warnings(&self) -> &[String] {
        &self.problem.warnings
    }

    /// The number of traces.
    pub fn traces(&self) -> usize {
        self.problem.forward.acquisition.traces()
    }

    /// Whether `simulate.format` asks for [gathers](Self::gathers), and not [spectra](Self::spectra).
    pub fn is_in_time(&self) -> bool {
        self.problem.forward.config.gathers.is_some()
    }

    /// The records at the frequencies of `inversion.cycles`.
    pub fn spectra(&self, observer: &mut dyn Observer) -> Result<Spectra> {
        let forward @ Forward { damping, .. } = &self.problem.forward;
        let frequencies = &self.problem.schedule.distinct;
        self.check_memory(frequencies.len())?;
        let mut values = Array2::zeros((self.traces(), frequencies.len()));
        self.each_frequency((frequencies, None), *damping, observer, |index, mut traces| {
            noise::add(self.problem.data.noise, &forward.acquisition, &mut traces, frequencies[index]);
            values.column_mut(index).assign(&ndarray::aview1(&traces));
        })?;
        let geometry = live_traces(forward).into_iter().map(|(_, geometry)| geometry).collect();
        Ok(Spectra::new(frequencies.clone(), *damping, geometry, values))
    }

    /// Gives `take` the index and the clean records of each frequency in turn, as [`synthesize`] makes them.
    fn each_frequency(
        &self,
        (frequencies, resolved): (&[f64], Option<f64>),
        damping: f64,
        observer: &mut dyn Observer,
        mut take: impl FnMut(usize, Vec<Complex64>),
    ) -> Result<()> {
        let forward = &self.problem.forward;
        let mut done = 0;
        for some in frequencies.chunks(forward.abreast) {
            for traces in synthesize(forward, &self.wavelet, (some, resolved), damping, &())? {
                take(done, traces);
                observer.step(&step(frequencies[done], done + 1, frequencies.len()))?;
                done += 1;
            }
        }
        Ok(())
    }

    /// The records in time, shot by shot. Each trace is made when it is asked for.
    pub fn gathers(&self, observer: &mut dyn Observer) -> Result<impl Iterator<Item = Trace> + use<>> {
        let Sampling { interval, samples, synthesis, .. } = sampling(&self.problem.forward, &self.wavelet)?;
        let forward = &self.problem.forward;
        let damping = synthesis.damping();
        let total = synthesis.frequencies().len();
        self.check_memory(total)?;
        // A change of grid from one frequency to the next would ring through the whole of a trace.
        let resolved = Some(self.wavelet.band().highest);
        let frequencies = Vec::from_iter(synthesis.frequencies());
        let mut records = Vec::new();
        self.each_frequency((&frequencies, resolved), damping, observer, |_, traces| records.push(traces))?;

        let traces = live_traces(forward);
        let synthetic = self.problem.data.noise;
        let clean = move |trace: usize| synthesis.trace(records.iter().map(|records| records[trace]));
        let size = |trace| clean(trace).into_iter().map(f64::abs).sum::<f64>() / samples as f64;
        let sizes = (0..traces.len()).map(|trace| if synthetic.noise > 0.0 { size(trace) } else { 0.0 });
        let sizes = noise::mean_sizes(&forward.acquisition, sizes);
        let mut rng = noise::generator(synthetic.seed, 0);
        Ok(traces.into_iter().enumerate().map(move |(trace, (source, geometry))| {
            let deviation = synthetic.noise * sizes[trace];
            let noisy = clean(trace)
                .into_iter()
                .map(|sample| sample + deviation * rng.sample::<f64, _>(rand_distr::StandardNormal));
            let mut trace = Trace::new(geometry, interval, noisy.collect());
            trace.record = source as i32 + 1;
            trace
        }))
    }

    /// Writes the records that `simulate.format` asks for into a folder, with their config. Returns their file.
    pub fn save(&self, folder: impl AsRef<Path>, existing: Existing, observer: &mut dyn Observer) -> Result<PathBuf> {
        let config = &self.problem.forward.config;
        let sampling = config.gathers.map(|_| sampling(&self.problem.forward, &self.wavelet)).transpose()?;
        self.check_memory(sampling.as_ref().map_or(0, |sampling| sampling.synthesis.frequencies().len()))?;
        let mut folder = Folder::open(folder.as_ref(), Writer::Simulate, &config.inputs)?;
        let name = if self.is_in_time() { "shots.sgy" } else { "data.fwi" };
        folder.clear(&[name, CONFIG], existing, "choose another --out, or add --force to replace it")?;
        let mut resolved = self.problem.resolved();
        if let Some(Sampling { duration, interval, .. }) = sampling {
            let gathers = self.gathers(observer)?;
            folder.write_with(name, |path| fwi_io::write_traces(path, gathers.map(Ok)))?;
            resolved =
                resolved.or(Key("simulate", "duration"), duration).or(Key("simulate", "sample_interval"), interval);
        } else {
            let spectra = self.spectra(observer)?;
            folder.write_with(name, |path| spectra.write(path))?;
        }
        folder.write(CONFIG, resolved.to_toml())?;
        Ok(folder.join(name))
    }

    /// Refuses a simulation that would not fit in memory, if it also holds the records of this many frequencies.
    fn check_memory(&self, frequencies: usize) -> Result<()> {
        let mut cost = Cost::of(&self.problem, Purpose::Simulate, 1)?;
        cost.bytes += (16 * frequencies * self.traces()) as f64;
        cost.check_memory()
    }
}

fn step(frequency: f64, done: usize, total: usize) -> Step<'static> {
    Step { frequency, done, total, share: done as f64 / total as f64, iteration: None }
}

/// The live traces shot by shot, with their sources and their positions in the survey's own coordinates.
fn live_traces(forward: &Forward) -> Vec<(usize, Geometry)> {
    let survey = &forward.acquisition.survey;
    let (top, left) = forward.earth.frame.origin;
    let position = |station: &Station| {
        let along = station.x + left;
        let line = forward.config.description.line;
        let [x, y] = line.map_or([along, 0.0], |line| [0, 1].map(|k| line.start[k] + along * line.direction[k]));
        Position { x, y, z: station.z + top }
    };
    let trace = |(source, receiver): (usize, usize)| {
        let mut geometry = Geometry::new(position(&survey.sources[source]), position(&survey.receivers[receiver]));
        geometry.component = match survey.receivers[receiver].kind {
            Kind::Horizontal => Component::Inline,
            Kind::Vertical => Component::Vertical,
            Kind::Transverse => Component::Crossline,
            _ => Component::Pressure,
        };
        (source, geometry)
    };
    forward.acquisition.cells.iter().copied().map(trace).collect()
}

/// Rounds up to whole seconds, or below a tenth of a second to one digit.
fn round_up(seconds: f64) -> f64 {
    let digits = if seconds < 0.1 { 10_f64.powf(-seconds.log10().floor()) } else { 1.0 };
    (seconds * digits).ceil() / digits
}

fn sampling(forward: &Forward, signature: &Signature) -> Result<Sampling> {
    let wanted = forward.config.gathers.unwrap_or_default();
    let band = signature.band();
    let (depth, width) = forward.earth.frame.grid.extent();
    let slowest = forward
        .earth
        .reference
        .iter()
        .map(|model| forward.earth.speeds_of(model).0)
        .fold(forward.earth.speeds.0, f64::min);
    let grid_limit = forward.earth.frame.grid.points_per_wavelength(slowest, 1.0) / Grid::FEWEST_POINTS;
    if band.highest > grid_limit {
        bail!(
            "the wavelet reaches {:.1} Hz, but the grid carries {grid_limit:.1} Hz: lower survey.wavelet, or resample the model more finely",
            band.highest
        );
    }
    let highest = grid_limit.min(1.4 * band.highest);
    // A header holds whole microseconds, and tenths of a millimetre.
    let cell = forward.earth.frame.grid.spacing().0.min(forward.earth.frame.grid.spacing().1);
    if highest > 2.5e5 || cell < 2e-3 {
        bail!(
            "SEG-Y cannot hold frequencies up to {highest:.0} Hz with cells of {cell} m, since its headers count microseconds and tenths of a millimetre: use simulate.format = \"frequency\""
        );
    }
    let duration = wanted.duration.unwrap_or(round_up(width.hypot(depth) / slowest + 3.0 / band.peak));
    let usual =
        [0.008, 0.004, 0.002, 0.001, 5e-4, 2.5e-4, 1e-4, 1e-5].into_iter().find(|interval| interval * highest <= 0.25);
    let interval = wanted.sample_interval.or(usual).unwrap_or(1e-6);
    let count = (duration / interval).round() as usize;
    let microseconds = interval * 1e6;
    if !(1..65535).contains(&count)
        || interval * highest > 0.5
        || microseconds > 32767.0
        || (microseconds - microseconds.round()).abs() > 1e-3
    {
        bail!(
            "simulate.duration = {duration} and simulate.sample_interval = {interval} do not fit SEG-Y and the wavelet: use up to 65535 samples, and whole microseconds up to {:.6} s",
            (0.5 / highest).min(0.032)
        );
    }
    Ok(Sampling { duration, interval, samples: count + 1, synthesis: Synthesis::new(count + 1, interval, highest) })
}
