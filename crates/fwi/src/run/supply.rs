//! The traces that each visit to a frequency needs. They are read or simulated when it is time.

use std::collections::BTreeMap;

use fwi_al::Reduction;
use ndarray::Array1;
use num_complex::Complex64;

use super::mending::Mending;
use super::synthetic::mean_size;
use crate::error::{Context, Result};
use crate::misfit::Spectrum;
use crate::plan::{Records, Setup, Window};

/// The level that the discrepancy principle assumes of clean data, as the paper does.
const CLEAN_NOISE: f64 = 1e-5;

pub struct Supply<'a> {
    setup: &'a Setup,
    processes: &'a dyn Reduction,
    /// By the bits of the frequency: the clean records of the reference, and the start's for a wavelet of 1.
    synthetic: Simulated,
    baselines: Simulated,
    /// Recorded traces at frequencies that the plan does not hold.
    later: Option<Records>,
    /// The frequencies at which synthetic data have been made.
    pub simulations: usize,
}

type Simulate<'a> = dyn Fn(f64, &[&Window]) -> Result<Vec<Complex64>> + 'a;
type Simulated = BTreeMap<u64, Vec<Complex64>>;

/// A value for each trace, at one frequency.
pub struct Supplied<'a> {
    pub records: Vec<Complex64>,
    /// That of the noise, for the discrepancy principle.
    pub deviation: f64,
    /// What the start predicts for a wavelet of 1, if the choice of `mu` needs it.
    pub baseline: Option<&'a [Complex64]>,
}

impl<'a> Supply<'a> {
    pub fn new(setup: &'a Setup, processes: &'a dyn Reduction) -> Self {
        Self { setup, processes, synthetic: Simulated::new(), baselines: Simulated::new(), later: None, simulations: 0 }
    }

    /// The spectra of the files at a slot's frequency. If none hold it, the files are read for it and those that follow.
    fn recorded(&mut self, slot: usize, first: &Records) -> Result<Array1<Complex64>> {
        let (setup, hertz) = (self.setup, self.setup.schedule.0[slot].frequency);
        let held = |records: &Records| Some(records.values.column(records.column(hertz)?).to_owned());
        if let Some(column) = held(first).or_else(|| held(self.later.as_ref()?)) {
            return Ok(column);
        }
        self.later = None;
        let most = setup.catalogue.as_ref().map_or(1, |catalogue| catalogue.frequencies_at_once(setup.budget));
        let frequencies = setup.schedule.coming(slot, most, |next| first.column(next).is_none());
        self.later = setup.reread(&setup.request(&frequencies, setup.damping))?;
        let unchanged = self.later.as_ref().filter(|later| later.fingerprint == first.fingerprint);
        unchanged
            .and_then(held)
            .context("data.files have changed since the run began: restore them, and go on with --resume")
    }

    /// Makes sure that `kept` holds a slot's frequency, and returns how many frequencies were simulated.
    fn complete(&self, kept: &mut Simulated, slot: usize, simulate: &Simulate) -> Result<usize> {
        let (setup, processes, coming) = (self.setup, self.processes, &self.setup.schedule.frequencies()[slot..]);
        kept.retain(|&bits, _| coming.contains(&f64::from_bits(bits)));
        if kept.contains_key(&coming[0].to_bits()) {
            return Ok(0);
        }
        // The other processes work ahead.
        let missing = setup.schedule.coming(slot, processes.place().1.div_ceil(setup.windows.len()), |next| {
            !kept.contains_key(&next.to_bits())
        });
        kept.extend(missing.iter().map(|hertz| hertz.to_bits()).zip(setup.in_turn(&missing, processes, simulate)?));
        Ok(missing.len())
    }

    /// The records of a slot of the schedule, before any synthetic noise.
    fn clean(&mut self, slot: usize, mending: Option<&Mending>) -> Result<Vec<Complex64>> {
        let (setup, hertz) = (self.setup, self.setup.schedule.0[slot].frequency);
        if let Some(mending) = mending {
            return Ok(mending.corrected(self.recorded(slot, mending.records)?.view(), hertz));
        }
        let mut kept = std::mem::take(&mut self.synthetic);
        self.simulations +=
            self.complete(&mut kept, slot, &|hertz, windows| setup.simulate(hertz, setup.damping, windows))?;
        self.synthetic = kept;
        Ok(self.synthetic[&hertz.to_bits()].clone())
    }

    /// For a slot of a joint stage.
    pub fn spectrum(&mut self, slot: usize, mending: Option<&Mending>) -> Result<Spectrum> {
        let (frequency, mut records) = (self.setup.schedule.0[slot].frequency, self.clean(slot, mending)?);
        self.setup.add_noise(&mut records, frequency);
        Ok(Spectrum { frequency, wavelet: Mending::wavelet(self.setup, mending, frequency), records })
    }

    /// For a slot that is inverted by itself.
    pub fn at(&mut self, slot: usize, mending: Option<&Mending>) -> Result<Supplied<'_>> {
        let (setup, hertz, data) = (self.setup, self.setup.schedule.0[slot].frequency, &self.setup.config.data);
        let mut records = self.clean(slot, mending)?;
        let deviation = data.noise.unwrap_or(data.synthetic.noise.max(CLEAN_NOISE)) * mean_size(&records);
        setup.add_noise(&mut records, hertz);

        // The first visit begins in the start itself.
        if setup.config.inversion.settings.mu_range.is_none() && (slot > 0 || setup.windows.len() > 1) {
            let (start, mut kept) = (setup.subject(&setup.earth.start), std::mem::take(&mut self.baselines));
            self.complete(&mut kept, slot, &|hertz, windows| {
                setup.traces(start, hertz, setup.spacing(hertz, None), windows)
            })?;
            self.baselines = kept;
        }
        Ok(Supplied { records, deviation, baseline: self.baselines.get(&hertz.to_bits()).map(Vec::as_slice) })
    }
}
