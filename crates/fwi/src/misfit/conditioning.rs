//! Data conditioning: matching the records to the prediction of a model, before the first stage and again as the model improves.

use fwi_records::{Corrections, Fault, Spectrum};
use fwi_survey::{Member, Repair, summarize};
use num_complex::Complex64;

use super::attenuation::{LIMITS, fit_q};
use super::experiment::Experiment;
use crate::data::{Cache, Recorded, noise};
use crate::earth::{Earth, Estimate, QEstimate};
use crate::error::Result;

/// The grid smears a source over this many cells.
const REACH: f64 = 2.0;

/// All that a [`Conditioning`] is made from, so that a resumed run can make it again.
#[derive(Clone, Debug)]
pub struct Basis {
    pub estimate: Estimate,
    /// The estimate of Q that was in force until then.
    pub q: QEstimate,
}

/// What turns observed spectra into those that are inverted, and the estimate of Q that goes with it.
pub struct Conditioning<'a> {
    pub experiment: Experiment<'a>,
    /// The repairs of faults that show against a prediction. Synthetic data need none.
    pub corrections: Option<Corrections>,
    /// It counts only if Q is estimated.
    pub q: QEstimate,
}

impl Basis {
    pub fn first(earth: &Earth) -> Self {
        Self { estimate: earth.first_estimate(), q: earth.materials.first_q }
    }
}

impl<'a> Conditioning<'a> {
    /// The records with only the repairs that need no model.
    pub fn none(experiment: Experiment<'a>) -> Self {
        Self { experiment, corrections: None, q: experiment.forward.q }
    }

    pub fn new(experiment: Experiment<'a>, basis: &Basis) -> Result<Self> {
        let Experiment { forward, data, .. } = experiment;
        let Some(Recorded { records, reader, .. }) = &data.recorded else {
            return Ok(Self { experiment, corrections: None, q: basis.q });
        };
        let recorded = data.weighted(&records.at(&data.validation.frequencies));
        let (q, predicted) = fit_q(experiment, &recorded, forward.state(&basis.estimate, basis.q))?;
        let evidence = experiment.evidence(&recorded, &predicted)?;
        let (dz, dx) = forward.earth.frame.grid.spacing();
        let allowed = reader.sampler.catalogue.files.repairs;
        let corrections = Corrections::fit_only(&evidence, REACH * dz.max(dx), &records.levels, allowed);
        Ok(Self { experiment, corrections: Some(corrections), q })
    }

    /// What corrects the observed value of a trace. It is zero if the trace is dropped.
    fn factor(&self, trace: usize, frequency: f64) -> Complex64 {
        let damping = self.experiment.forward.damping;
        self.corrections.as_ref().map_or(Complex64::ONE, |corrections| corrections.factor(trace, frequency, damping))
    }

    /// Corrects the observed value of each trace, and adds any synthetic noise.
    pub fn spectrum(&self, frequency: f64, mut records: Vec<Complex64>) -> Spectrum {
        let Experiment { forward, data, .. } = self.experiment;
        records.iter_mut().zip(0..).for_each(|(value, trace)| *value *= self.factor(trace, frequency));
        noise::add(data.noise, &forward.acquisition, &mut records, frequency);
        Spectrum { frequency, wavelet: data.wavelet.at(frequency, forward.damping), records }
    }

    /// The mean size of the corrected records before any synthetic noise, with the weights that undo their damping.
    pub fn mean_size(&self, frequency: f64, records: &[Complex64]) -> f64 {
        let undamping = |trace: usize| self.experiment.data.weights().map_or(1.0, |factors| factors[trace]);
        let size =
            |(trace, value): (usize, &Complex64)| (value * self.factor(trace, frequency)).norm() * undamping(trace);
        records.iter().enumerate().map(size).sum::<f64>() / records.len() as f64
    }

    /// The spectra at the first so many of the frequencies that are `coming`.
    pub fn spectra(&self, observed: &mut Cache, coming: &[f64], count: usize) -> Result<Vec<Spectrum>> {
        (0..count).map(|k| Ok(self.spectrum(coming[k], observed.get(&coming[k..])?))).collect()
    }

    fn faults(&self) -> impl Iterator<Item = Fault> {
        self.corrections.iter().flat_map(Corrections::findings).map(|(_, found)| found.fault)
    }

    /// The traces of the files that showed no fault by themselves, or only one that could be repaired.
    fn used(&self) -> impl Iterator<Item = &Member> {
        self.experiment.data.records().into_iter().flat_map(|records| &records.members).filter(|member| member.is_used)
    }

    /// Whether a better model could change what was found.
    pub fn is_provisional(&self) -> bool {
        let is_fitted =
            |fault| !matches!(fault, Fault::NearSource | Fault::Reversed | Fault::Noisy | Fault::Incoherent);
        self.experiment.forward.earth.materials.estimates_q() || self.faults().any(is_fitted)
    }

    /// For each trace, whether it is inverted.
    pub fn kept(&self) -> Vec<bool> {
        let mut kept = vec![self.corrections.is_none(); self.experiment.forward.acquisition.traces()];
        let drops = |trace| self.corrections.as_ref().is_some_and(|corrections| corrections.drops(trace));
        self.used().for_each(|member| kept[member.place.trace] = !drops(member.place.trace));
        kept
    }

    /// The faults that the prediction showed, for each trace of the files.
    pub fn repairs(&self) -> Vec<Repair> {
        let (Some(corrections), Some(recorded)) = (&self.corrections, &self.experiment.data.recorded) else {
            return Vec::new();
        };
        let findings = corrections.findings();
        let files = &recorded.reader.sampler.catalogue.files;
        let of_member = |&Member { id, place, .. }: &Member| {
            let pair = self.experiment.forward.layout().pairs()[place.trace];
            let from_trace = findings[findings.partition_point(|found| found.0 < place.trace)..].iter();
            from_trace
                .take_while(move |found| found.0 == place.trace)
                .map(move |found| Repair::new(files, id, [pair.source[0], pair.receiver[0]], found.1))
        };
        self.used().flat_map(of_member).collect()
    }

    pub fn has_found(&self, fault: Fault) -> bool {
        self.faults().any(|found| found == fault)
    }

    /// The power of the distance by which amplitudes fall off too fast, if that is as a point source's do though the
    /// sources were not said to be points.
    pub fn unheeded_spreading(&self) -> Option<f64> {
        let is_unheeded = self.has_found(Fault::OffsetTrend) && !self.experiment.forward.config.survey.point_sources;
        self.corrections.as_ref().map(|corrections| corrections.spreading).filter(|&power| is_unheeded && power < -0.3)
    }

    /// What the user should hear of the faults.
    pub fn warnings(&self) -> Vec<String> {
        let spreading = self.unheeded_spreading().map(|power| format!(
            "amplitudes fall faster than a line source's, by the distance to the power {power:.1}, where a point source gives -0.5: if these are field records, set survey.point_sources = true"
        ));
        let is_estimated = self.experiment.forward.earth.materials.estimates_q();
        let limit = [self.q.soft, self.q.stiff].into_iter().find(|q| is_estimated && [LIMITS.0, LIMITS.1].contains(q));
        let limit = limit.map(|q| format!(
            "the estimate of Q has ended at its limit of {q}, so it is no measurement, and may make up for something else: give model.q if it is known"
        ));
        summarize(&self.repairs()).into_iter().chain(spreading).chain(limit).collect()
    }
}
