//! What a prediction leaves unexplained.

/// The weighted energy of some records, and what a prediction leaves of it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Energy {
    /// The energy of the residuals.
    pub left: f64,
    /// The energy of the records.
    pub recorded: f64,
}

/// The energies of the traces that are fitted, and of those that are held out.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    /// The traces that an inversion fits.
    pub fitted: Energy,
    /// The traces that judge it.
    pub held_out: Energy,
}

impl Energy {
    /// The share of the records that is unexplained. Of no records it is zero.
    pub fn share(self) -> f64 {
        crate::robust::ratio(self.left, self.recorded)
    }
}

impl std::ops::Add for Energy {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { left: self.left + other.left, recorded: self.recorded + other.recorded }
    }
}

impl Tally {
    /// The energy of all traces.
    pub fn all(self) -> Energy {
        self.fitted + self.held_out
    }

    /// The energy that judges a model: that of the held-out traces, if there are any.
    pub fn judging(self) -> Energy {
        if self.held_out.recorded > 0.0 { self.held_out } else { self.fitted }
    }
}

impl std::iter::Sum for Tally {
    fn sum<I: Iterator<Item = Self>>(tallies: I) -> Self {
        tallies.fold(Self::default(), |sum, next| Self {
            fitted: sum.fitted + next.fitted,
            held_out: sum.held_out + next.held_out,
        })
    }
}
