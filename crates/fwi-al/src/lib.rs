#![doc = include_str!("../README.md")]

mod adjoint;
mod anderson;
mod data_space;
mod error;
mod fixed_penalty;
mod inversion;
mod normal;
mod observer;
mod passes;
mod penalty;
mod problem;
mod reduction;
mod regularize;
mod sampling;
mod settings;
mod smooth;
mod spread;
mod stage;
mod update;
mod weight;

pub use adjoint::{Adjoint, Sensitivity};
pub use error::{Divergence, Error};
pub use inversion::Inversion;
pub use observer::{Iteration, Observer, StageReport, Work};
pub use problem::{Problem, Stage, Wavelet};
pub use reduction::Reduction;
pub use regularize::{Context, Regularizer, Tikhonov, TikhonovTv, TotalVariation};
pub use sampling::{predict, simulate};
pub use settings::{Damped, Method, Pooling, Settings};
pub use smooth::smooth;
