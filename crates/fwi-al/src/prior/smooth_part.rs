//! The proximal step of adaptive Tikhonov-TV (Gholami & Gazzola 2022).
//!
//! The gradient is split into a sparse part and a smooth part `g`, and `|grad x - g|_1 + beta / 2 |grad g|^2` is
//! penalised. The balance `beta` adjusts itself until the smooth part just reaches the gradients that are not outliers.

use super::ascent::{Ascent, SWEEPS, clip};
use super::image::{Edges, Image, for_lines};

const SWEEPS_BETWEEN_ADJUSTMENTS: usize = 2;
/// A gradient is an edge if its robust z-score is above this.
const OUTLIER_SCORE: f32 = 2.5;

/// Runs the sweeps of an ascent, with these weights of the total variation down and across.
pub(super) fn descend(image: &Image, ascent: &mut Ascent, [down, across]: [&[f32]; 2]) {
    let weight = across.iter().sum::<f32>() / (across.len() - 2 * image.columns) as f32;
    let threshold = largest_smooth_gradient(image);
    let mut smooth = image.zero_edges();
    let mut previous = image.zero_edges();
    // At this balance the smooth part can just grow to the threshold within the sweeps.
    let mut beta = SWEEPS as f32 / (5.0 * threshold);
    for sweep in 1..=SWEEPS {
        ascent.sweep([down, across, &smooth[0], &smooth[1]], |[down, across, sz, sx], step, [z, x]| {
            clip([z - step * sz, x - step * sx], down, across)
        });
        // A model that is flat between its edges has no smooth part.
        if threshold > 0.0 {
            std::mem::swap(&mut smooth, &mut previous);
            relax(image, &ascent.dual, weight * beta, &previous, &mut smooth);
            if sweep % SWEEPS_BETWEEN_ADJUSTMENTS == 0 {
                let reach =
                    smooth[0].iter().zip(&smooth[1]).fold(0.0, |most: f32, (z, x)| most.max(z * z + x * x)).sqrt();
                // It starts from zero, so it is held against the share of the threshold that it can have reached.
                beta *= 2.0 * reach / (reach + threshold * sweep as f32 / SWEEPS as f32 + f32::MIN_POSITIVE);
            }
        }
    }
}

/// One damped Jacobi step towards the smooth part's optimum, `-stiffness laplacian(g) = p`.
fn relax(image: &Image, dual: &Edges, stiffness: f32, from: &Edges, to: &mut Edges) {
    let n = image.columns;
    let step = 1.0 / (5.0 * stiffness + 1.0);
    for (((to, from), dual), edges) in to.iter_mut().zip(from).zip(dual).zip(&image.edges) {
        for_lines(
            n,
            [to],
            #[inline(always)]
            |start, [to]| {
                let around =
                    [start - n, start + n, start - 1, start + 1].map(|at| (&from[at..][..n], &edges[at..][..n]));
                let [here, dual, edges] = [from, dual, edges].map(|values| &values[start..][..n]);
                for (j, to) in to[..n].iter_mut().enumerate() {
                    let pull = |(other, edges): (&[f32], &[f32])| if edges[j] > 0.0 { other[j] - here[j] } else { 0.0 };
                    let bend = pull(around[0]) + pull(around[1]) + pull(around[2]) + pull(around[3]);
                    *to = if edges[j] > 0.0 { here[j] + step * (dual[j] + stiffness * bend) } else { 0.0 };
                }
            },
        );
    }
}

/// The largest gradient that is not an outlier, by the median and the median absolute deviation.
fn largest_smooth_gradient(image: &Image) -> f32 {
    let n = image.columns;
    let line = |start: usize| {
        let gradient = image.gradient(&image.input, start, n);
        (0..n)
            .filter(move |j| image.edges[0][start + j] > 0.0)
            .map(move |j| gradient(j).iter().map(|g| g * g).sum::<f32>().sqrt())
    };
    let mut sizes: Vec<f32> = (n..image.input.len() - n).step_by(n).flat_map(line).collect();
    let median = |values: &mut [f32]| {
        if values.is_empty() { 0.0 } else { *values.select_nth_unstable_by(values.len() / 2, f32::total_cmp).1 }
    };
    let centre = median(&mut sizes);
    let spread = 1.4826 * median(&mut sizes.iter().map(|size| (size - centre).abs()).collect::<Vec<_>>());
    sizes.into_iter().filter(|&size| size <= centre + OUTLIER_SCORE * spread).fold(0.0, f32::max)
}
