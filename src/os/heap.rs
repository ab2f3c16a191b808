//! The C library's heap.

/// glibc keeps freed memory in each of its arenas, up to eight for a core, and a thread that lives on pins its own.
#[allow(unsafe_code)]
pub(crate) fn return_freed_memory() {
    // SAFETY: it takes no pointer, and touches only memory that is free.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        nix::libc::malloc_trim(0);
    }
}
