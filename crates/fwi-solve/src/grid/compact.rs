//! Factors that serve only a few unknowns, renumbered so that the fields hold no others.

use sprs::CsMat;

use crate::tree::Block;

/// The new number of each unknown that is a pivot of the fronts that were kept.
pub(super) struct Numbers {
    of_unknown: Vec<u32>,
    count: usize,
}

impl Numbers {
    /// Numbers the pivots in the order of the elimination, and rewrites all addresses.
    pub fn assign<T>(root: &mut Block<T>) -> Self {
        let mut numbers = Self { of_unknown: vec![0; root.unknowns], count: 0 };
        numbers.count_pivots(root);
        numbers.rewrite(root);
        numbers
    }

    fn count_pivots<T>(&mut self, block: &Block<T>) {
        block.children.iter().for_each(|child| self.count_pivots(child));
        for &pivot in block.fronts.iter().flat_map(|front| block.pivots(front)) {
            self.of_unknown[pivot as usize] = self.count as u32;
            self.count += 1;
        }
    }

    fn rewrite<T>(&self, block: &mut Block<T>) {
        for address in block.addresses.iter_mut().chain(&mut block.halo) {
            let slot = (*address as usize).checked_sub(self.of_unknown.len());
            *address = slot.map_or_else(|| self.of_unknown[*address as usize], |slot| (self.count + slot) as u32);
        }
        block.unknowns = self.count;
        block.children.iter_mut().for_each(|child| self.rewrite(child));
    }

    /// The same stations by the new numbers. Their unknowns must be among those that were kept.
    pub fn of_stations(&self, stations: &CsMat<f64>) -> CsMat<f64> {
        let (starts, weights) = (stations.proper_indptr().into_owned(), stations.data().to_vec());
        let unknowns = stations.indices().iter().map(|&unknown| self.of_unknown[unknown] as usize).collect();
        CsMat::new_from_unsorted((stations.rows(), self.count), starts, unknowns, weights)
            .expect("distinct unknowns get distinct numbers")
    }
}
