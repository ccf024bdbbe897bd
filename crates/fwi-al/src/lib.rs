#![doc = include_str!("../README.md")]

mod adjoint;
mod anderson;
mod data_space;
mod error;
mod fixed_penalty;
mod inversion;
pub mod least_squares;
pub mod linearised;
mod normal;
mod observer;
mod parameter;
mod passes;
mod penalty;
mod prior;
mod problem;
mod reduction;
mod regularizer;
mod sampling;
mod settings;
mod spread;
mod stage;
mod unknowns;
mod update;
mod weight;

pub use adjoint::{Adjoint, Sensitivity};
pub use error::{Divergence, Error};
pub use fwi_operators::smooth;
pub use fwi_records::Wavelet;
pub use inversion::Inversion;
pub use observer::{Iteration, Observer, StageReport, Work};
pub use parameter::{Parameter, Transform};
pub use prior::{Prior, Shape, Stiffness};
pub use problem::{Problem, Stage, Weighing};
pub use reduction::Reduction;
pub use regularizer::{Context, Regularizer};
pub use sampling::{predict, simulate};
pub use settings::{Damped, Method, NoiseModel, Pooling, Settings};
pub use {
    fwi_operators as operators, fwi_records as records, fwi_select as select, fwi_solve as solve, ndarray, num_complex,
};
