//! Streams the data files: repairs each trace, and keeps only the frequencies that are needed.

use std::sync::Arc;

use fwi_io::{Spectra, Trace};
use fwi_records::{
    Band, BandMeter, Fault, Finding, FirstBreak, Level, PointSource, Quiet, QuietMeter, TimeGain, Transform,
};
use num_complex::Complex64;
use rayon::prelude::*;

use super::onsets::ExpectedOnsets;
use crate::samples::each_batch;
use crate::{Catalogue, Context, Description, Entry, Files, Frame, Kinds, Result, Sampler, Samples, TraceId, refuse};

/// Takes spectra from the files of a survey. Files that are too large to keep are streamed, so they may have any size.
pub struct Reader {
    /// The model in which the stations are placed.
    pub frame: Frame,
    /// What the sources and the receivers are.
    pub kinds: Kinds,
    /// The speed of the direct wave in m/s, which tells whether a record begins after it has arrived.
    pub speed: f64,
    /// The traces.
    pub sampler: Sampler,
}

/// What is done to every trace before its spectrum is taken.
#[derive(Clone, Default)]
pub struct Treatment {
    /// In 1/s.
    pub damping: f64,
    /// The correction of point sources to line sources.
    pub point_source: Option<PointSource>,
    /// A processor's gain in time, which is taken out.
    pub gain: Option<TimeGain>,
    /// The times that are silenced for holding noise alone.
    pub quiet: Option<Quiet>,
    /// When a model expects the waves to begin. A trace of which it says nothing is judged by itself.
    pub onsets: Arc<ExpectedOnsets>,
}

/// What to take from the files.
pub struct Request<'a> {
    /// Rising.
    pub frequencies: &'a [f64],
    /// The frequencies that will be asked for later, so that the files must hold them.
    pub later: &'a [f64],
    /// What is done to each trace first.
    pub treatment: &'a Treatment,
    /// Whether faults are repaired. If not, the spectra are those of the samples in the files.
    pub repairs: bool,
    /// Whether each trace is replaced by its own [noise](fwi_records::ambient_noise), before it is treated as the trace would be.
    pub noise_alone: bool,
    /// The frequencies at which to look for quiet times.
    pub quiet_at: &'a [f64],
    /// Whether a trace counts towards the band.
    pub metered: &'a dyn Fn(TraceId) -> bool,
    /// Whether a trace is read at all.
    pub wanted: &'a dyn Fn(TraceId) -> bool,
}

/// What is kept of a trace.
#[derive(Default)]
pub struct Content {
    /// The spectrum after repairs and corrections.
    pub values: Vec<Complex64>,
    /// A hash that tells what the file holds from anything else, whatever is done to repair it.
    pub fingerprint: u64,
    /// The faults that the trace has shown by itself.
    pub findings: Vec<Finding>,
    /// How loud it is, unless it is dropped or has no time axis.
    pub level: Option<Level>,
    /// Its times count from the shot.
    pub first_break: FirstBreak,
    /// The time of the last sample.
    pub end: f64,
}

/// What is kept of a trace, or the fault for which it holds nothing.
type Found = Result<Content, Fault>;

/// What one pass over the files has found.
#[derive(Default)]
pub struct Traces {
    /// The traces that hold anything, in the order of the files.
    pub traces: Vec<(Entry, Content)>,
    /// The traces that hold nothing at all, so that their stations are not part of the survey.
    pub empty: Vec<(Entry, Fault)>,
    /// Where the metered traces have energy.
    pub band: Option<Band>,
    /// The times that would be worth silencing.
    pub quiet: Option<Quiet>,
}

/// Takes the traces of all files in turn.
struct Pass<'a> {
    files: &'a Files,
    sampler: &'a Sampler,
    /// The speed of the direct wave.
    speed: f64,
    request: &'a Request<'a>,
    transform: Transform<'a>,
    meter: BandMeter,
    quiet: QuietMeter,
    read: Traces,
}

impl Reader {
    /// Lists the traces of a survey that are of these kinds. The direct wave has this `speed`, in m/s.
    pub fn new(
        description: &Description,
        frame: Frame,
        kinds: Kinds,
        speed: f64,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let catalogue = Catalogue::new(description, warnings)?.choose_components(&frame, kinds, warnings)?;
        Ok(Self { frame, kinds, speed, sampler: Sampler::new(catalogue, warnings)? })
    }

    /// One pass over the files. [`Records::read`](crate::Records::read) also places the traces and stacks them.
    pub fn read(&self, request: &Request) -> Result<Traces> {
        let catalogue = &self.sampler.catalogue;
        let files = &*self.sampler.catalogue.files;
        let Treatment { damping, point_source, .. } = request.treatment;
        // Damping silences late noise by itself, and point sources have a gain under which no noise is steady.
        let may_be_quiet = *damping == 0.0 && point_source.is_none() && files.repairs.contains(Fault::AmbientNoise);
        let mut pass = Pass {
            files,
            sampler: &self.sampler,
            speed: self.speed,
            request,
            transform: Transform::new(request.frequencies, *damping, files.time_window),
            meter: BandMeter::default(),
            quiet: QuietMeter::new(if may_be_quiet { request.quiet_at } else { &[] }),
            read: Traces::default(),
        };
        for file in 0..files.origins.len() {
            let wanted = |id| catalogue.get(id).is_some() && (request.wanted)(id);
            each_batch(catalogue, file, wanted, |traces| pass.take_traces(traces))?;
            self.sampler.spectra(file)?.iter().try_for_each(|spectra| pass.take_spectra(file, spectra))?;
        }
        Ok(Traces { band: pass.meter.band(), quiet: pass.quiet.quiet(), ..pass.read })
    }
}

/// The fault for which a trace holds nothing at all, if there is one.
fn emptiness(trace: &Trace) -> Option<Fault> {
    if !trace.samples.iter().all(|sample| sample.is_finite()) {
        return Some(Fault::NotFinite);
    }
    trace.samples.iter().all(|&sample| sample == 0.0).then_some(Fault::Dead)
}

/// A quick hash of some numbers, which is the same on every machine.
pub fn fingerprint(values: impl IntoIterator<Item = f64>) -> u64 {
    let mix = |hash: u64, value: f64| (hash ^ value.to_bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29);
    values.into_iter().fold(1, mix)
}

impl<'a> Request<'a> {
    /// A request for all traces.
    pub fn new(frequencies: &'a [f64], treatment: &'a Treatment) -> Self {
        Self {
            frequencies,
            later: &[],
            treatment,
            repairs: true,
            noise_alone: false,
            quiet_at: &[],
            metered: &|_| true,
            wanted: &|_| true,
        }
    }

    /// Completes the correction of a point source's spectrum.
    fn filtered(&self, source: PointSource, values: Vec<Complex64>) -> Vec<Complex64> {
        let filters = self.frequencies.iter().map(|&hertz| source.filter(hertz, self.treatment.damping));
        values.into_iter().zip(filters).map(|(value, filter)| value * filter).collect()
    }
}

impl Pass<'_> {
    /// Keeps a trace's `content`, if the run uses it.
    fn take(&mut self, id: TraceId, content: impl FnOnce(&mut Self, Entry) -> Result<Found>) -> Result<()> {
        let Some(&entry) = self.sampler.catalogue.get(id).filter(|_| (self.request.wanted)(id)) else { return Ok(()) };
        let found = if entry.kind.is_some() { content(self, entry) } else { Ok(Err(Fault::Dead)) };
        match found.with_context(|| id.describe(self.files))? {
            Ok(content) => self.read.traces.push((entry, content)),
            Err(fault) => self.read.empty.push((entry, fault)),
        }
        Ok(())
    }

    /// The threads share the repairs that a trace needs by itself. All else goes in order.
    fn take_traces(&mut self, traces: &[(TraceId, Trace)]) -> Result<()> {
        let sampler = self.sampler;
        let repairs = self.request.repairs;
        let mend = |(id, trace): &(TraceId, Trace)| {
            let is_usable = sampler.catalogue.get(*id).is_some_and(|entry| entry.kind.is_some());
            (repairs && is_usable && emptiness(trace).is_none()).then(|| sampler.mended(*id, trace)).transpose()
        };
        let mended: Vec<Result<Option<Samples>>> = traces.par_iter().map(mend).collect();
        traces
            .iter()
            .zip(mended)
            .try_for_each(|((id, trace), read)| self.take(*id, |pass, entry| pass.content(entry, trace, read)))
    }

    fn take_spectra(&mut self, file: usize, spectra: &Spectra) -> Result<()> {
        let Self { files, request, .. } = *self;
        if spectra.damping != request.treatment.damping || files.time_window.is_some() {
            refuse!(
                "{} is in the frequency domain: it needs data.damping = {}, and takes no data.time_window",
                files.names()[file],
                spectra.damping
            );
        }
        let column = |&hertz: &f64| {
            let found = spectra.frequencies.iter().position(|stored| (stored - hertz).abs() <= 1e-6 * hertz);
            let name = &files.names()[file];
            let held = &spectra.frequencies;
            found.with_context(|| format!("{name} does not hold {hertz} Hz: take inversion.cycles from {held:?}"))
        };
        request.later.iter().try_for_each(|hertz| column(hertz).map(drop))?;
        let columns: Vec<usize> = request.frequencies.iter().map(column).collect::<Result<_>>()?;
        for (number, row) in (1..).zip(spectra.values.rows()) {
            let content = |pass: &mut Self, entry: Entry| {
                let fingerprint = fingerprint(row.iter().flat_map(|value| [value.re, value.im]));
                let findings = Vec::from_iter(pass.sampler.stacking(entry.id).filter(|_| request.repairs));
                let sign = if findings.iter().any(|finding| finding.fault == Fault::Reversed) { -1.0 } else { 1.0 };
                let values = columns.iter().map(|&k| sign * row[k]).collect();
                let mut content = Content { values, fingerprint, findings, ..Content::default() };
                if let Some(source) = request.treatment.point_source {
                    // Without a time axis, the direct wave's gain stands for that of every arrival.
                    let gained =
                        content.values.iter().map(|value| value * source.gain(0.0, entry.distance())).collect();
                    content.values = request.filtered(source, gained);
                }
                Ok(if row.iter().all(|&value| value == Complex64::ZERO) { Err(Fault::Dead) } else { Ok(content) })
            };
            self.take(TraceId { file, number }, content)?;
        }
        Ok(())
    }

    /// `mended` are the trace's samples after [`Sampler::mended`], if faults are repaired.
    fn content(&mut self, entry: Entry, trace: &Trace, mended: Result<Option<Samples>>) -> Result<Found> {
        let Self { files, request, .. } = *self;
        let (interval, delay) = files.sampling(trace)?;
        if let Some(fault) = if delay.is_finite() { emptiness(trace) } else { Some(Fault::NotFinite) } {
            return Ok(Err(fault));
        }

        // How a delay is read may get better, and the file is still the same.
        let stated = files.delay.unwrap_or(trace.nominal_delay());
        let fingerprint = fingerprint(trace.samples.iter().copied().chain([interval, stated]));
        let end = delay + interval * trace.samples.len() as f64;
        let mut content = Content { fingerprint, ..Content::default() };
        let Samples { values: samples, delay, end, findings, .. } = if let Some(samples) = mended? {
            self.repaired(entry, &mut content, samples)
        } else {
            Samples { values: trace.samples.clone(), interval, delay, end, findings: Vec::new() }
        };
        (content.end, content.findings) = (end, findings);
        let spectrum = self.transform.apply(&samples, interval, delay);
        let is_outside = matches!(spectrum, Err(fwi_records::Error::Window { .. }));
        let keys =
            if is_outside { "data.time_window" } else { "inversion.band, inversion.cycles or data.sample_interval" };
        content.values = spectrum.context(keys)?;
        if let Some(source) = request.treatment.point_source {
            content.values = request.filtered(source, content.values);
        }
        Ok(Ok(content))
    }

    /// Completes the repairs of a trace, corrects it, and notes what it shows.
    fn repaired(&mut self, entry: Entry, content: &mut Content, mut trace: Samples) -> Samples {
        let request = self.request;
        let files = self.files;
        let interval = trace.interval;
        let delay = trace.delay;
        let allowed = files.repairs;
        let distance = entry.distance();
        // A window that opens late cuts the waves because the user wants it to.
        if allowed.contains(Fault::Truncated) && files.time_window.is_none_or(|(from, _)| from <= 0.0) {
            trace.findings.extend(fwi_records::truncation(&trace.values, interval, distance / self.speed - delay));
        }
        let onsets = &request.treatment.onsets;
        if let Some(arrival) = onsets.under_way(entry.id).filter(|_| allowed.contains(Fault::Muted)) {
            trace.findings.extend(fwi_records::mute(&trace.values, interval, arrival - delay));
        }
        trace.findings.extend(request.treatment.gain.map(|gain| gain.undo(&mut trace.values, interval, delay)));
        let is_sound = trace.is_sound();
        let samples = &mut trace.values;
        content.level = is_sound.then(|| Level::of(samples));
        let mut first = FirstBreak::of(samples, interval);
        if request.noise_alone {
            *samples = fwi_records::ambient_noise(samples, entry.id.number as u64);
        }
        if is_sound {
            if (request.metered)(entry.id) {
                self.meter.add(samples, interval);
            }
            self.quiet.add(samples, interval, delay, distance);
            trace.findings.extend(
                request.treatment.quiet.as_ref().and_then(|quiet| quiet.silence(samples, interval, delay, distance)),
            );
        }
        if let Some(expected) = onsets.get(entry.id) {
            // A wave that is clearly there counts, even if the model is too slow for it.
            first.onset = (expected - delay).min(first.clear_onset.unwrap_or(interval * samples.len() as f64)).max(0.0);
        }
        if request.treatment.damping > 0.0 {
            // Damping would raise the noise before the first arrival above the arrival itself.
            samples[..(first.onset / interval) as usize].fill(0.0);
        }
        first.onset += delay;
        first.clear_onset = first.clear_onset.map(|onset| onset + delay);
        first.crest += delay;
        content.first_break = first;
        if let Some(source) = request.treatment.point_source {
            samples.iter_mut().enumerate().for_each(|(k, x)| *x *= source.gain(delay + k as f64 * interval, distance));
        }
        trace
    }
}
