//! A dependency with load-time state of its own, and with a native library.
//!
//! ```
//! let child = plaincall::fork!(|| Ok(plugin::is_loaded_once()))?;
//! assert!(child.result(std::time::Duration::from_secs(60))?);
//! # Ok::<(), plaincall::Error>(())
//! ```

use std::sync::atomic::{AtomicU32, Ordering};

static LOADS: AtomicU32 = AtomicU32::new(0);

extern "C" fn load() {
    LOADS.fetch_add(1, Ordering::SeqCst);
}

#[used]
#[unsafe(link_section = ".init_array")]
static ENTRY: extern "C" fn() = load;

unsafe extern "C" {
    safe fn registry_is_loaded() -> bool;
}

pub fn is_loaded_once() -> bool {
    registry_is_loaded() && LOADS.load(Ordering::SeqCst) == 1
}

/// The macro in a library comes at another place in the link order.
pub fn is_loaded_once_in_a_child() -> plaincall::Result<bool> {
    plaincall::fork!(|| Ok(is_loaded_once()))?.result(std::time::Duration::from_secs(60))
}
