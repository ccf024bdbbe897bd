//! The data multipliers once `mu` is settled. A Cholesky factor then serves, at a tenth of the cost of eigenvectors.

use faer::linalg::solvers::{Llt, Solve};
use faer::{Mat, Side};
use ndarray::Array2;
use num_complex::Complex64;
use rayon::prelude::*;

use crate::Error;
use crate::data_space::Fit;
use crate::penalty::Statistics;
use crate::spread::{GROUP, Spread};

/// Rounding may leave `H` with a negative eigenvalue that is larger than `mu`. Then `mu` is doubled, at most so many times.
const DOUBLINGS: i32 = 12;

/// `H + mu C`, factorised for each of this process's spreads.
pub(crate) struct FixedPenalty<'a> {
    factors: Vec<Factor>,
    /// They give `C`. Without them it is `I`.
    statistics: Option<&'a Statistics>,
}

struct Factor {
    spread: Spread,
    mu: f64,
    cholesky: Llt<Complex64>,
}

impl Factor {
    fn new(
        hessian: &Array2<Complex64>,
        spread: Spread,
        mu: f64,
        statistics: Option<&Statistics>,
    ) -> Result<Self, Error> {
        let coloured = statistics.map(|statistics| statistics.covariance_of(&spread.lines));
        let covariance = |i: usize, j: usize| coloured.as_ref().map_or(f64::from(i == j), |entry| entry(i, j));
        for mu in (0..=DOUBLINGS).map(|doublings| mu * 2_f64.powi(doublings)) {
            // `H` is stored by rows, so each column is read as the conjugate of a row.
            let entry = |j: usize, i: usize| (spread.entry(hessian, (i, j)) + mu * covariance(i, j)).conj();
            let lower = |j, i| if j < i { Complex64::ZERO } else { entry(j, i) };
            if let Ok(cholesky) = Mat::from_fn(spread.size(), spread.size(), lower).llt(Side::Lower) {
                return Ok(Self { spread, mu, cholesky });
            }
        }
        Err(Error::Setting { what: "mu", value: mu, valid: "larger than the rounding of H" })
    }
}

impl<'a> FixedPenalty<'a> {
    /// `mu` is in the units of the `hessian`.
    pub fn new(
        hessian: &Array2<Complex64>,
        spreads: Vec<Spread>,
        mu: f64,
        statistics: Option<&'a Statistics>,
    ) -> Result<Self, Error> {
        let factorize = |spread| Factor::new(hessian, spread, mu, statistics);
        Ok(Self { factors: spreads.into_par_iter().map(factorize).collect::<Result<_, _>>()?, statistics })
    }

    /// Both arrays are zero on dead traces.
    pub fn fit(&self, misfit: &Array2<Complex64>) -> Fit {
        let groups = self
            .factors
            .iter()
            .flat_map(|factors| factors.spread.sources.chunks(GROUP).map(move |group| (factors, group)));
        let groups: Vec<(&Factor, &[usize])> = groups.collect();
        let solve = |&(Factor { spread, mu, cholesky }, sources): &(&Factor, &[usize])| {
            let of_group = spread.gather(misfit, sources);
            let solved = cholesky.solve(Mat::from_fn(of_group.nrows(), of_group.ncols(), |i, j| of_group[(i, j)]));
            let multipliers = Array2::from_shape_fn(of_group.dim(), |at| solved[at]);
            let coloured = self.statistics.map(|statistics| statistics.colour(&spread.lines, &multipliers));
            let residual = coloured.as_ref().unwrap_or(&multipliers) * *mu;
            Fit { multipliers, residual }
        };
        let parts: Vec<Fit> = groups.par_iter().map(solve).collect();
        Fit::of_parts(misfit.dim(), groups.iter().map(|&(factors, sources)| (&factors.spread, sources)).zip(parts))
    }
}

#[cfg(test)]
mod tests {
    use fwi_operators::{Kind, Station};

    use super::*;

    /// The noise is smooth along the line, so `C` is not diagonal. Two sources share a spread, and two have their own.
    #[test]
    fn each_source_gets_the_multipliers_and_the_residual_of_its_own_spread() {
        let stations =
            Vec::from_iter((0..400).map(|k| Station::new(0.0, 0.0, [Kind::Horizontal, Kind::Vertical][k / 250])));
        let random =
            |(i, j): (usize, usize)| Complex64::cis(((i + 7) * (i + 13) * (j + 3) * (i + j + 1) % 1009) as f64);
        let misfit = Array2::from_shape_fn((400, 4), |(i, j)| (i..i + 3).map(|k| random((k, j))).sum::<Complex64>());
        let weights =
            Array2::from_shape_fn((400, 4), |(i, j)| [1.0, 1.0, f64::from(i % 90 > 3), 1.0 + 0.01 * i as f64][j]);
        let half = Array2::from_shape_fn((400, 30), random);
        let hessian = half.dot(&half.t().mapv(|entry| entry.conj()));
        let mu = 2.0;
        let statistics = Statistics::new(&misfit, weights.view(), &stations, &()).unwrap();
        assert!(statistics.covariance_of(&[2])(0, 1) > 0.1);
        let spreads = || Spread::all(weights.view(), &stations);
        let Fit { multipliers, residual } =
            FixedPenalty::new(&hessian, spreads(), mu, Some(&statistics)).unwrap().fit(&misfit);

        let explained = hessian.dot(&(&multipliers * &weights)) * &weights;
        let left = (misfit - explained) * weights.mapv(|weight| f64::from(weight > 0.0));
        assert!((left - &residual).iter().all(|gap| gap.norm() < 1e-9));
        assert_eq!(spreads().len(), 3);
        for spread in spreads() {
            let entry = statistics.covariance_of(&spread.lines);
            let covariance =
                Array2::from_shape_fn((spread.size(), spread.size()), |(i, j)| Complex64::from(mu * entry(i, j)));
            let [multipliers, residual] = [&multipliers, &residual].map(|all| spread.gather(all, &spread.sources));
            assert!((covariance.dot(&multipliers) - residual).iter().all(|gap| gap.norm() < 1e-9));
        }
    }
}
