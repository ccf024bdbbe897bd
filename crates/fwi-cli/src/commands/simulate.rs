use anyhow::{Context, Result, bail};
use fwi_io::{Component, Geometry, Position, Spectra, Trace};
use fwi_operators::{Grid, Kind, Station};
use ndarray::Array2;
use rand::RngExt;

use crate::args::{ConfigArgs, OutArgs};
use crate::config::Config;
use crate::job::{Cost, Job, Purpose, add_noise, generator, to_time};
use crate::output::{CONFIG, Folder, Progress};

const SPECTRA: &str = "data.fwi";
const GATHERS: &str = "shots.sgy";
/// Whatever wraps around the period of the inverse transform has been damped by this factor.
const WRAP_AROUND: f64 = 100.0;

pub fn run(args: &ConfigArgs, out: &OutArgs) -> Result<()> {
    let mut job = Job::prepare(Config::load(&args.config, &args.set)?, Purpose::Simulate)?;
    let cost = Cost::of(&job, Purpose::Simulate, 1)?;
    cost.check_memory()?;
    job.warn();
    let (folder, name) = (Folder::open(&out.out)?, if job.config.gathers.is_some() { GATHERS } else { SPECTRA });
    folder.clear(
        |file| [name, CONFIG].contains(&file),
        &job.config.inputs,
        out.force,
        "choose another --out, or add --force to replace it",
    )?;
    if name == GATHERS { gathers(&mut job, &folder, cost) } else { spectra(&job, &folder) }?;
    folder.write(CONFIG, job.config.to_toml())?;
    say!("wrote {} traces to {}", job.acquisition.traces(), folder.join(name).display());
    Ok(())
}

/// The live traces shot by shot, with their positions in the survey's own coordinates.
fn traces(job: &Job) -> Vec<((usize, usize), Geometry)> {
    let (survey, (top, left)) = (&job.acquisition.survey, job.earth.origin);
    let position = |station: &Station| {
        let along = station.x + left;
        let [x, y] = job
            .config
            .survey
            .line
            .map_or([along, 0.0], |line| [0, 1].map(|k| line.start[k] + along * line.direction[k]));
        Position { x, y, z: station.z + top }
    };
    let trace = |(source, receiver): (usize, usize)| {
        let mut geometry = Geometry::new(position(&survey.sources[source]), position(&survey.receivers[receiver]));
        geometry.component = match survey.receivers[receiver].kind {
            Kind::Horizontal => Component::Inline,
            Kind::Vertical => Component::Vertical,
            _ => Component::Pressure,
        };
        ((source, receiver), geometry)
    };
    job.acquisition.live.indexed_iter().filter(|(_, live)| **live).map(|(at, _)| trace(at)).collect()
}

fn spectra(job: &Job, folder: &Folder) -> Result<()> {
    let (traces, damping, progress) = (traces(job), job.config.data.damping, Progress::new(job.frequencies.len()));
    let mut values = Array2::zeros((traces.len(), job.frequencies.len()));
    for (&hertz, mut column) in job.frequencies.iter().zip(values.columns_mut()) {
        let mut records = job.simulate(&*job.physics, hertz, damping)?;
        add_noise(&mut records, &job.acquisition.live, job.config.data.synthetic, hertz);
        column.iter_mut().zip(&traces).for_each(|(value, (at, _))| *value = records[*at]);
        progress.step(format!("{hertz} Hz"));
    }
    let geometry = traces.into_iter().map(|(_, geometry)| geometry).collect();
    Ok(Spectra::new(job.frequencies.clone(), damping, geometry, values).write(&folder.join(SPECTRA))?)
}

fn gathers(job: &mut Job, folder: &Folder, mut cost: Cost) -> Result<()> {
    let (signature, wanted) =
        job.signature.as_ref().zip(job.config.gathers.as_ref()).context("survey.wavelet is needed to simulate")?;
    let (band, (depth, width)) = (signature.band(), job.earth.grid.extent());
    let slowest = job.earth.reference.iter().flatten().copied().fold(job.earth.speeds().0, f64::min);
    let grid_limit = job.earth.grid.points_per_wavelength(slowest, 1.0) / Grid::FEWEST_POINTS;
    if band.highest > grid_limit {
        bail!(
            "the wavelet reaches {:.1} Hz, but the grid carries {grid_limit:.1} Hz: lower survey.wavelet, or resample the model more finely",
            band.highest
        );
    }
    let highest = grid_limit.min(1.4 * band.highest);
    let duration = wanted.duration.unwrap_or((width.hypot(depth) / slowest + 3.0 / band.peak).ceil());
    let usual =
        [0.008, 0.004, 0.002, 0.001, 5e-4, 2.5e-4, 1e-4, 1e-5].into_iter().find(|interval| interval * highest <= 0.25);
    let interval = wanted.sample_interval.or(usual).unwrap_or(1e-6);
    let (count, microseconds) = ((duration / interval).round() as usize, interval * 1e6);
    if !(1..65535).contains(&count)
        || interval * highest > 0.5
        || microseconds > 32767.0
        || (microseconds - microseconds.round()).abs() > 1e-3
    {
        bail!(
            "simulate.duration = {duration} and simulate.sample_interval = {interval} do not fit SEG-Y and the wavelet: use up to 65535 samples, and whole microseconds up to {:.4} s",
            (0.5 / highest).min(0.032)
        );
    }
    job.config.fill("simulate", "duration", duration);
    job.config.fill("simulate", "sample_interval", interval);

    // The spare quarter of the period keeps the wavelet's onset from wrapping into the record.
    let inverse = rustfft::FftPlanner::new().plan_fft_inverse(count + count / 4 + 2);
    let period = inverse.len() as f64 * interval;
    let (damping, frequencies) = (WRAP_AROUND.ln() / period, (highest * period - 0.5).ceil() as usize);
    cost.bytes += (16 * frequencies * job.acquisition.live.len()) as f64;
    cost.check_memory()?;
    let (physics, progress) =
        (job.earth.physics(&mut job.config, Purpose::Simulate, Some(damping))?, Progress::new(frequencies));
    let record = |k: usize| {
        let hertz = (k as f64 + 0.5) / period;
        progress.step(format!("{hertz:.2} Hz"));
        let taper = (std::f64::consts::FRAC_PI_2 * ((1.0 - hertz / highest) / 0.15).min(1.0)).sin().powi(2);
        Ok(job.simulate(&*physics, hertz, damping)? * taper)
    };
    let records: Vec<_> = (0..frequencies).map(record).collect::<Result<_>>()?;

    let (traces, synthetic) = (traces(job), job.config.data.synthetic);
    let clean = |at: (usize, usize)| {
        to_time(records.iter().map(|records| records[at]), &*inverse, (period, damping), count + 1)
    };
    let total: f64 = traces.iter().filter(|_| synthetic.noise > 0.0).flat_map(|(at, _)| clean(*at)).map(f64::abs).sum();
    let (deviation, mut rng) =
        (synthetic.noise * total / (traces.len() * (count + 1)) as f64, generator(synthetic.seed, 0));
    let traces = traces.iter().map(|&(at, geometry)| {
        let noisy =
            clean(at).into_iter().map(|sample| sample + deviation * rng.sample::<f64, _>(rand_distr::StandardNormal));
        let mut trace = Trace::new(geometry, interval, noisy.collect());
        trace.record = at.0 as i32 + 1;
        Ok(trace)
    });
    Ok(fwi_io::write_traces(&folder.join(GATHERS), traces)?)
}
