//! Fails unless its children see the load-time state of its dependencies.

use std::time::Duration;

use plaincall::{Result, fork};

fn main() -> Result<()> {
    assert!(plugin::is_loaded_once());
    assert!(fork!(|| Ok(plugin::is_loaded_once()))?.result(Duration::from_secs(60))?);
    assert!(plugin::is_loaded_once_in_a_child()?);
    Ok(())
}

#[test]
fn under_the_test_harness() -> Result<()> {
    main()
}
