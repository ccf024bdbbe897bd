//! Matching the records to the prediction of a model, before the first frequency and again as the model improves.

use fwi_al::{Reduction, Wavelet};
use fwi_records::{Corrections, Evidence, Fault};
use ndarray::{Array2, ArrayView1};
use num_complex::Complex64;

use crate::Repair;
use crate::error::Result;
use crate::forward::side_by_side;
use crate::misfit::Estimate;
use crate::plan::{Earth, Fitting, Quality, Records, Setup};

/// The grid smears a source over this many cells.
const REACH: f64 = 2.0;

/// All that the corrections in force were made from, so that a resumed run can make them again.
#[derive(Clone, Debug)]
pub struct Anchor {
    /// The stages that were done.
    pub stage: usize,
    pub estimate: Estimate,
    /// The estimate of Q before this one.
    pub quality: Quality,
}

impl Anchor {
    pub fn first(earth: &Earth) -> Self {
        Self { stage: 0, estimate: Estimate::first(earth), quality: earth.medium.first_q }
    }
}

pub struct Mending<'a> {
    setup: &'a Setup,
    pub records: &'a Records,
    pub corrections: Corrections,
    /// It counts only if Q is estimated.
    pub quality: Quality,
}

impl<'a> Mending<'a> {
    pub fn new(setup: &'a Setup, records: &'a Records, anchor: &Anchor, processes: &dyn Reduction) -> Result<Self> {
        let Setup { probes, earth, .. } = setup;
        let recorded = setup.weighted(records.at(&probes.frequencies));
        let (quality, predicted) =
            setup.fit_quality(records, setup.subject_of(&anchor.estimate, anchor.quality), processes)?;
        let evidence = Evidence::new(&records.layout, &probes.frequencies, recorded.view(), predicted.view())?;
        let (dz, dx) = earth.grid.spacing();
        let corrections = Corrections::fit(&evidence, REACH * dz.max(dx), &records.levels);
        Ok(Self { setup, records, corrections, quality })
    }

    /// The corrected records, of shape (traces, probes).
    pub fn at_probes(&self) -> Array2<Complex64> {
        let frequencies = &self.setup.probes.frequencies;
        let raw = self.records.at(frequencies);
        let columns: Vec<_> =
            raw.columns().into_iter().zip(frequencies).map(|(raw, &hertz)| self.corrected(raw, hertz)).collect();
        side_by_side(&columns)
    }

    /// Whether each shot has its own wavelet. No two blows of a hammer are alike.
    pub fn is_per_shot(setup: &Setup, mending: Option<&Self>) -> bool {
        let are_blows = mending.is_some() && setup.earth.regime.has_surface_waves() && !setup.acquisition.swapped;
        setup.source.fitting == Fitting::PerShot || (setup.source.fitting == Fitting::Shared && are_blows)
    }

    /// What is known of the source at a frequency.
    pub fn wavelet(setup: &Setup, mending: Option<&Self>, hertz: f64) -> Wavelet {
        match (setup.source.fitting, &setup.source.signature) {
            (Fitting::Known, Some(signature)) => Wavelet::Known(signature.spectrum(hertz, setup.damping)),
            _ if Self::is_per_shot(setup, mending) => Wavelet::PerSource,
            _ => Wavelet::Shared,
        }
    }

    /// The Q in force, with or without recorded traces.
    pub fn quality(setup: &Setup, mending: Option<&Self>) -> Quality {
        mending.map_or(setup.earth.medium.first_q, |mending| mending.quality)
    }

    /// Whether a better model could change what was found.
    pub fn is_provisional(&self) -> bool {
        let fitted =
            |fault: Fault| !matches!(fault, Fault::NearSource | Fault::Reversed | Fault::Noisy | Fault::Incoherent);
        self.setup.earth.medium.quality.is_derived()
            || self.corrections.findings().iter().any(|(_, found)| fitted(found.fault))
    }

    /// Each trace's corrected value, from a column of spectra. It is zero if the trace is dropped.
    pub fn corrected(&self, column: ArrayView1<Complex64>, hertz: f64) -> Vec<Complex64> {
        let factor = |trace: usize| self.corrections.factor(trace, hertz, self.setup.damping);
        column.iter().enumerate().map(|(trace, value)| value * factor(trace)).collect()
    }

    /// For each trace, whether it is inverted.
    pub fn kept(&self) -> Vec<bool> {
        let mut kept = vec![false; self.records.layout.traces()];
        for member in self.records.members.iter().filter(|member| member.is_used) {
            kept[member.trace] = !self.corrections.drops(member.trace);
        }
        kept
    }

    /// What the prediction showed, for each trace of the files.
    pub fn repairs(&self) -> Vec<Repair> {
        let (findings, mut repairs) = (self.corrections.findings(), Vec::new());
        let Some(files) = &self.setup.config.data.files else { return repairs };
        for member in self.records.members.iter().filter(|member| member.is_used) {
            let own = findings[findings.partition_point(|found| found.0 < member.trace)..].iter();
            let pair = self.records.layout.pairs()[member.trace];
            let repair =
                |found: &(usize, _)| Repair::new(files, member.id, [pair.source[0], pair.receiver[0]], found.1);
            repairs.extend(own.take_while(|found| found.0 == member.trace).map(repair));
        }
        repairs
    }

    pub fn has_found(&self, fault: Fault) -> bool {
        self.corrections.findings().iter().any(|(_, found)| found.fault == fault)
    }

    /// Whether amplitudes fall off as a point source's do, though the sources were not said to be points.
    pub fn has_unheeded_spreading(&self) -> bool {
        self.has_found(Fault::OffsetTrend)
            && self.corrections.spreading < -0.3
            && !self.setup.config.survey.point_sources
    }

    /// What the user should hear of it.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = crate::repair::summarize(&self.repairs());
        if self.has_unheeded_spreading() {
            warnings.push(format!(
                "amplitudes fall faster than a line source's, by the distance to the power {:.1}, where a point source gives -0.5: if these are field records, set survey.point_sources = true",
                self.corrections.spreading
            ));
        }
        warnings
    }
}
