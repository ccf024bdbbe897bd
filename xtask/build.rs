//! Tests of other people's files show as ignored unless `FWI_TEST_DATA` says where those are.

fn main() {
    println!("cargo::rerun-if-env-changed=FWI_TEST_DATA");
    println!("cargo::rustc-check-cfg=cfg(test_data)");
    if std::env::var_os("FWI_TEST_DATA").is_some_and(|folder| !folder.is_empty()) {
        println!("cargo::rustc-cfg=test_data");
    }
}
