//! The common ground of the built-in regularisers: `min |x - f|^2 / 2 + R(grad x)`, solved in the dual.

use fwi_solve::simd::dispatch;
use ndarray::{ArrayViewMut2, Zip};
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use super::Context;

/// Rock is layered, so a change along x costs this many times one with depth.
const LATERAL: f64 = 2.5;
/// The weight of the total variation, over the wavelength times the size of the update nearby.
const VARIATION_SHARE: f64 = 0.03;
/// What "nearby" is, in wavelengths.
const NEARBY: f64 = 0.35;

/// A vector field on the edges below (`[0]`) and to the right (`[1]`) of each sample.
pub(super) type Edges = [Vec<f64>; 2];

/// The logarithm of the velocities, so that a contrast counts the same in slow and fast rock.
///
/// Lengths are in units of the finer spacing. Arrays have a blank line before and after, so that no loop has an edge.
pub(super) struct Image {
    pub columns: usize,
    pub input: Vec<f64>,
    /// What turns a difference along each edge into a gradient. Zero where the edge leaves the model or touches a fixed
    /// cell: the seabed is known, and must not be smoothed into the rock.
    pub edges: Edges,
    pub wavelength: f64,
    spacing: (f64, f64),
}

impl Image {
    pub fn new(velocities: &ArrayViewMut2<f64>, context: &Context) -> Self {
        let ((rows, columns), (dz, dx)) = (velocities.dim(), context.spacing);
        let (unit, blank) = (dz.min(dx), || vec![0.0; (rows + 2) * columns]);
        let (mut input, [mut down, mut right], spacing) = (blank(), [blank(), blank()], (dz / unit, dx / unit));
        for_lines(columns, [&mut input, &mut down, &mut right], |start, [input, down, right]| {
            let (i, free) = (start / columns - 1, |at| context.fixed.get(at) == Some(&false));
            for j in 0..columns {
                input[j] = velocities[(i, j)].ln();
                down[j] = f64::from(free((i, j)) && free((i + 1, j))) / spacing.0;
                right[j] = f64::from(free((i, j)) && free((i, j + 1))) * LATERAL / spacing.1;
            }
        });
        Self { columns, input, edges: [down, right], wavelength: context.wavelength / unit, spacing }
    }

    pub fn zero_edges(&self) -> Edges {
        [vec![0.0; self.input.len()], vec![0.0; self.input.len()]]
    }

    /// The gradient of `x` at the `n` samples from `start`, as a function of the column.
    #[inline(always)]
    pub fn gradient<'a>(&'a self, x: &'a [f64], start: usize, n: usize) -> impl Fn(usize) -> [f64; 2] + 'a {
        let (here, below, beside) = (&x[start..][..n], &x[start + self.columns..][..n], &x[start + 1..][..n]);
        let (down, right) = (&self.edges[0][start..][..n], &self.edges[1][start..][..n]);
        #[inline(always)]
        move |j| [down[j] * (below[j] - here[j]), right[j] * (beside[j] - here[j])]
    }

    /// The weight of the total variation at each sample.
    ///
    /// It follows the local size of the update, which is already scaled by the illumination. So it removes a share of
    /// whatever ripple this frequency adds, and where the frequency adds nothing it leaves earlier detail alone.
    pub fn variation_weights(&self, velocities: &ArrayViewMut2<f64>, context: &Context, strength: f64) -> Vec<f64> {
        let (n, factor) = (self.columns, strength * VARIATION_SHARE * self.wavelength);
        let [down, across] = [self.spacing.0, self.spacing.1].map(|step| (-step / (NEARBY * self.wavelength)).exp());
        let mut weights = vec![0.0; self.input.len()];
        for_lines(n, [&mut weights], |start, [line]| {
            let pairs = velocities.row(start / n - 1).into_iter().zip(context.background.row(start / n - 1));
            line.iter_mut().zip(pairs).for_each(|(size, (new, old))| *size = factor * (new / old - 1.0).abs());
            (1..n).for_each(|j| line[j] += across * (line[j - 1] - line[j]));
            (1..n).rev().for_each(|j| line[j - 1] += across * (line[j] - line[j - 1]));
        });
        let mut lines: Vec<&mut [f64]> = weights[n..self.input.len() - n].chunks_mut(n).collect();
        for _ in 0..2 {
            lines.iter_mut().reduce(|before, line| {
                line.iter_mut().zip(&**before).for_each(|(size, before)| *size += down * (before - *size));
                line
            });
            lines.reverse();
        }
        weights
    }
}

/// Accelerated ascent on the dual problem (Beck & Teboulle 2009).
pub(super) struct Ascent<'a> {
    image: &'a Image,
    pub dual: Edges,
    /// The dual with its momentum.
    ahead: Edges,
    x: Vec<f64>,
    sweeps: usize,
}

impl<'a> Ascent<'a> {
    pub fn new(image: &'a Image) -> Self {
        Self { image, dual: image.zero_edges(), ahead: image.zero_edges(), x: image.input.clone(), sweeps: 0 }
    }

    /// One step. `prox(data, step, dual)` is the proximal map of `R`'s conjugate at a sample, given its `data`.
    pub fn sweep<const N: usize>(
        &mut self,
        data: [&[f64]; N],
        prox: impl Fn([f64; N], f64, [f64; 2]) -> [f64; 2] + Sync,
    ) {
        let (image, x) = (self.image, &self.x);
        let step = 0.25 / (image.spacing.0.powi(-2) + (LATERAL / image.spacing.1).powi(2));
        let momentum = self.sweeps as f64 / (self.sweeps as f64 + 3.0);
        let ([pz, px], [qz, qx]) = (self.dual.each_mut(), self.ahead.each_mut());
        for_lines(
            image.columns,
            [pz, px, qz, qx],
            #[inline(always)]
            |start, [pz, px, qz, qx]| {
                // The loop vectorises only if every slice is seen to have one length, and no factor is read from memory.
                let (n, step, momentum) = (qz.len(), step, momentum);
                let (gradient, qx, mut lines) = (image.gradient(x, start, n), &mut qx[..n], data);
                lines.iter_mut().for_each(|line| *line = &line[start..][..n]);
                for j in 0..n {
                    let ([gz, gx], here) = (gradient(j), std::array::from_fn(|k| lines[k][j]));
                    [qz[j], qx[j]] = prox(here, step, [qz[j] + step * gz, qx[j] + step * gx]);
                }
                for (dual, ahead) in [(pz, qz), (px, qx)] {
                    for (dual, ahead) in dual.iter_mut().zip(ahead) {
                        (*dual, *ahead) = (*ahead, *ahead + momentum * (*ahead - *dual));
                    }
                }
            },
        );
        primal(image, &self.ahead, &mut self.x);
        self.sweeps += 1;
    }

    pub fn store(mut self, velocities: ArrayViewMut2<f64>) {
        primal(self.image, &self.dual, &mut self.x);
        let (x, columns) = (&self.x, self.image.columns);
        Zip::indexed(velocities).par_for_each(|(i, j), velocity| *velocity = x[(i + 1) * columns + j].exp());
    }
}

/// `x = f + div p`.
fn primal(image: &Image, dual: &Edges, x: &mut [f64]) {
    let n = image.columns;
    for_lines(
        n,
        [x],
        #[inline(always)]
        |start, [x]| {
            let flux = |axis: usize, from: usize| image.edges[axis][from..][..n].iter().zip(&dual[axis][from..][..n]);
            let fluxes = flux(0, start).zip(flux(0, start - n)).zip(flux(1, start).zip(flux(1, start - 1)));
            for ((x, input), ((down, up), (right, left))) in x.iter_mut().zip(&image.input[start..]).zip(fluxes) {
                *x = input + down.0 * down.1 - up.0 * up.1 + right.0 * right.1 - left.0 * left.1;
            }
        },
    );
}

/// Runs `line(start, values)` on each line of the model in parallel, with the widest SIMD.
pub(super) fn for_lines<const N: usize>(
    columns: usize,
    arrays: [&mut [f64]; N],
    line: impl Fn(usize, [&mut [f64]; N]) + Sync,
) {
    let end = arrays[0].len() - columns;
    let mut arrays = arrays.map(|array| &mut array[columns..end]);
    let lines = (columns..end).step_by(columns).map(|start| {
        Line(&line, start, arrays.each_mut().map(|rest| rest.split_off_mut(..columns).unwrap_or_default()))
    });
    lines.collect::<Vec<_>>().into_par_iter().with_min_len(16).for_each(dispatch);
}

struct Line<'a, F, const N: usize>(&'a F, usize, [&'a mut [f64]; N]);

impl<F: Fn(usize, [&mut [f64]; N]), const N: usize> WithSimd for Line<'_, F, N> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        (*self.0)(self.1, self.2);
    }
}

/// The nearest vector that is no longer than `radius`.
#[inline(always)]
pub(super) fn clip([z, x]: [f64; 2], radius: f64) -> [f64; 2] {
    let length = (z * z + x * x).sqrt();
    let factor = if length > radius { radius / length } else { 1.0 };
    [z * factor, x * factor]
}

pub(super) fn checked_strength(strength: f64) -> Result<f64, crate::Error> {
    crate::Error::check("the regulariser's strength", strength, (0.0..=1e6).contains(&strength), "from 0 to 1e6")?;
    Ok(strength)
}

/// The step is repeated after every update, so it need not converge each time.
pub(super) const SWEEPS: usize = 20;
