//! Recorded traces as a source of spectra.

use fwi_survey::{Reader, Records, Request, Treatment};
use num_complex::Complex64;

use super::cache::Source;
use crate::error::{Result, bail};

/// The files of a job, how they are treated, and what a first reading has kept of them.
pub struct Recorded {
    pub reader: Reader,
    pub treatment: Treatment,
    pub records: Records,
    /// How many more frequencies fit into memory at a time.
    pub batch: usize,
}

impl Recorded {
    /// Silences the times that the first reading has found to hold noise alone, if there are any.
    pub fn silence_quiet_times(&mut self) -> Result<()> {
        self.treatment.quiet = self.records.quiet.take();
        if self.treatment.quiet.is_some() {
            self.records = self.reread(&Request::new(&self.records.frequencies, &self.treatment))?;
        }
        Ok(())
    }

    /// Reads all traces again, at other frequencies or with another treatment.
    pub fn reread(&self, request: &Request) -> Result<Records> {
        Ok(Records::read(&self.reader, request, &mut Vec::new())?.1)
    }
}

impl Source for &Recorded {
    fn spectra(&self, frequencies: &[f64]) -> Result<Vec<Vec<Complex64>>> {
        if frequencies.iter().all(|&hertz| self.holds(hertz)) {
            return Ok(self.records.at(frequencies));
        }
        let later = self.reread(&Request::new(frequencies, &self.treatment))?;
        if later.fingerprint != self.records.fingerprint {
            bail!("data.files have changed since the run began: restore them, and go on with --resume");
        }
        Ok(later.at(frequencies))
    }

    fn batch(&self) -> usize {
        self.batch
    }

    fn capacity(&self) -> usize {
        self.batch
    }

    fn holds(&self, hertz: f64) -> bool {
        self.records.frequencies.contains(&hertz)
    }
}
