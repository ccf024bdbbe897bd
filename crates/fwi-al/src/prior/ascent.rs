//! `min |x - f|^2 / 2 + R(grad x)`, solved in the dual.

use ndarray::{ArrayViewMut2, Zip};

use super::ACROSS;
use super::image::{Edges, Image, for_lines};

/// The step is repeated after every update, so it need not converge each time.
pub(super) const SWEEPS: usize = 20;

/// Accelerated ascent on the dual problem (Beck & Teboulle 2009).
pub(super) struct Ascent<'a> {
    image: &'a Image,
    pub dual: Edges,
    /// The dual with its momentum.
    ahead: Edges,
    x: Vec<f32>,
    sweeps: usize,
}

impl<'a> Ascent<'a> {
    pub fn new(image: &'a Image) -> Self {
        Self { image, dual: image.zero_edges(), ahead: image.zero_edges(), x: image.input.clone(), sweeps: 0 }
    }

    /// One step. `prox(data, step, dual)` is the proximal map of `R`'s conjugate at a sample, given its `data`.
    pub fn sweep<const N: usize>(
        &mut self,
        data: [&[f32]; N],
        prox: impl Fn([f32; N], f32, [f32; 2]) -> [f32; 2] + Sync,
    ) {
        let image = self.image;
        let x = &self.x;
        let step = 0.25 / (image.spacing.0.powi(-2) + (ACROSS as f32 / image.spacing.1).powi(2));
        let momentum = self.sweeps as f32 / (self.sweeps as f32 + 3.0);
        let [pz, px] = self.dual.each_mut();
        let [qz, qx] = self.ahead.each_mut();
        for_lines(
            image.columns,
            [pz, px, qz, qx],
            #[inline(always)]
            |start, [pz, px, qz, qx]| {
                // The loop vectorises only if every slice is seen to have one length, and no factor is read from memory.
                let n = qz.len();
                let [step, momentum] = [step, momentum];
                let gradient = image.gradient(x, start, n);
                let qx = &mut qx[..n];
                let mut lines = data;
                lines.iter_mut().for_each(|line| *line = &line[start..][..n]);
                for j in 0..n {
                    let [gz, gx] = gradient(j);
                    let here = std::array::from_fn(|k| lines[k][j]);
                    [qz[j], qx[j]] = prox(here, step, [qz[j] + step * gz, qx[j] + step * gx]);
                }
                for (dual, ahead) in [(pz, qz), (px, qx)] {
                    for (dual, ahead) in dual.iter_mut().zip(ahead) {
                        (*dual, *ahead) = (*ahead, *ahead + momentum * (*ahead - *dual));
                    }
                }
            },
        );
        add_divergence(image, &image.input, &self.ahead, &mut self.x);
        self.sweeps += 1;
    }

    pub fn store(mut self, velocities: ArrayViewMut2<f64>) {
        let change = &mut self.x;
        let columns = self.image.columns;
        add_divergence(self.image, &vec![0.0; change.len()], &self.dual, change);
        Zip::indexed(velocities)
            .par_for_each(|(i, j), velocity| *velocity *= f64::from(change[(i + 1) * columns + j]).exp());
    }
}

/// The nearest dual that the total variation allows, with these weights down and across.
#[inline(always)]
pub(super) fn clip([z, x]: [f32; 2], down: f32, across: f32) -> [f32; 2] {
    let within = |value: f32, limit: f32| {
        if value > limit {
            limit
        } else if value < -limit {
            -limit
        } else {
            value
        }
    };
    [within(z, down), within(x, across)]
}

/// `x = input + div p`.
fn add_divergence(image: &Image, input: &[f32], dual: &Edges, x: &mut [f32]) {
    let n = image.columns;
    for_lines(
        n,
        [x],
        #[inline(always)]
        |start, [x]| {
            let flux = |axis: usize, from: usize| image.edges[axis][from..][..n].iter().zip(&dual[axis][from..][..n]);
            let fluxes = flux(0, start).zip(flux(0, start - n)).zip(flux(1, start).zip(flux(1, start - 1)));
            for ((x, input), ((down, up), (right, left))) in x.iter_mut().zip(&input[start..]).zip(fluxes) {
                *x = input + down.0 * down.1 - up.0 * up.1 + right.0 * right.1 - left.0 * left.1;
            }
        },
    );
}
