//! A plain simulation in a model, against records that the inversion has not fitted.

use std::borrow::Cow;
use std::cell::OnceCell;

use fwi_al::Reduction;
use fwi_records::{Evidence, Fit, Layout};
use fwi_select::Noise;
use ndarray::{Array2, ArrayView3, Axis};
use num_complex::Complex64;

use super::mending::Mending;
use super::predicting::side_by_side;
use super::verdict::{Signs, judge};
use crate::error::Result;
use crate::plan::{Setup, distinct};
use crate::{Assessment, Outcome};

/// Compares models with the records at the probes.
pub struct Judge<'a> {
    setup: &'a Setup,
    processes: &'a dyn Reduction,
    layout: Cow<'a, Layout>,
    /// Of shape (traces, probes), once they have been made.
    synthetic: OnceCell<Array2<Complex64>>,
}

impl<'a> Judge<'a> {
    pub fn new(setup: &'a Setup, processes: &'a dyn Reduction) -> Self {
        let layout = match &setup.records {
            Some(records) => Cow::Borrowed(&records.layout),
            None => Cow::Owned(setup.acquisition.layout(&setup.earth)),
        };
        Self { setup, processes, layout, synthetic: OnceCell::new() }
    }

    fn recorded(&self, mending: Option<&Mending>) -> Result<Array2<Complex64>> {
        let (setup, frequencies) = (self.setup, &self.setup.probes.frequencies);
        if let Some(mending) = mending {
            return Ok(mending.at_probes());
        }
        if let Some(synthetic) = self.synthetic.get() {
            return Ok(synthetic.clone());
        }
        let mut made = setup
            .in_turn(frequencies, self.processes, |hertz, windows| setup.simulate(hertz, setup.damping, windows))?;
        made.iter_mut().zip(frequencies).for_each(|(traces, &hertz)| setup.add_noise(traces, hertz));
        Ok(self.synthetic.get_or_init(|| side_by_side(&made)).clone())
    }

    fn compare(&self, predicted: &Array2<Complex64>, mending: Option<&Mending>) -> Result<Fit> {
        let (setup, recorded) = (self.setup, self.recorded(mending)?);
        let evidence = Evidence::new(&self.layout, &setup.probes.frequencies, recorded.view(), predicted.view())?;
        Ok(evidence.fit(Mending::is_per_shot(setup, mending), &|lines| Noise::estimate(lines).variance()))
    }

    /// How well a plain simulation in a model fits.
    pub fn fit(&self, model: ArrayView3<f64>, mending: Option<&Mending>) -> Result<Fit> {
        self.compare(&self.setup.predict(model, Mending::quality(self.setup, mending), self.processes)?, mending)
    }

    pub fn assess(self, state: &Outcome, mending: Option<Mending>) -> Result<Assessment> {
        let (setup, quality) = (self.setup, Mending::quality(self.setup, mending.as_ref()));
        let earth = &setup.earth;
        let before = match mending.as_ref().filter(|_| state.anchor.stage == 0) {
            Some(first) => self.compare(&first.predicted, Some(first))?,
            None => self.fit(earth.start.view(), mending.as_ref())?,
        };
        let after = self.fit(state.model(), mending.as_ref())?;

        let mut repairs = setup.records.iter().flat_map(|records| records.repairs.clone()).collect::<Vec<_>>();
        repairs.extend(mending.iter().flat_map(Mending::repairs));
        repairs.sort_by(|a, b| (&a.file, a.trace).cmp(&(&b.file, b.trace)));
        let signs = Signs::gather(setup, state, [&before, &after], mending.as_ref());
        let (verdict, reasons) = judge(&signs);
        let (medium, columns) = (&earth.medium, &(0..earth.grid.shape().1));
        Ok(Assessment {
            verdict,
            reasons,
            warnings: mending.iter().flat_map(Mending::warnings).chain(left_out(state)).collect(),
            frequencies: setup.probes.frequencies.clone(),
            layout: self.layout.into_owned(),
            before,
            after,
            repairs,
            density: medium
                .density(state.model.index_axis(Axis(0), 0), columns)
                .filter(|_| medium.density.is_derived()),
            q: medium.quality(quality, columns).filter(|_| medium.quality.is_derived()),
            quality,
            corrections: mending.map(|mending| mending.corrections),
        })
    }
}

fn left_out(state: &Outcome) -> Option<String> {
    let visits = state.visits.iter().filter(|visit| visit.iterations.is_empty());
    let frequencies = distinct(visits.map(|visit| visit.frequency).collect());
    (!frequencies.is_empty())
        .then(|| format!("{frequencies:?} Hz were left out, since the records there are mostly noise"))
}
