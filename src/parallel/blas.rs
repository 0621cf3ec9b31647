//! Sets up whichever BLAS the system's PETSc was linked with.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::{env, mem};

/// A function of a loaded library.
///
/// # Safety
/// `F` must be the pointer type of that function, where it exists.
pub unsafe fn loaded_function<F>(name: &CStr) -> Option<F> {
    // SAFETY: the name ends in a nul, and the caller vouches for the type.
    unsafe {
        let symbol: *mut c_void = libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr());
        (!symbol.is_null()).then(|| mem::transmute_copy(&symbol))
    }
}

/// Keeps BLAS and OpenMP to the rank's own core.
///
/// These libraries read the environment before `main`, and CHOLMOD asks for four threads whatever it says.
pub fn use_one_thread() {
    let setters = [
        (c"openblas_set_num_threads", 1),
        (c"MKL_Set_Num_Threads", 1),
        (c"omp_set_num_threads", 1),
        (c"omp_set_max_active_levels", 0),
    ];
    for (name, value) in setters {
        // SAFETY: each of these is `void f(int)`.
        unsafe { loaded_function::<extern "C" fn(c_int)>(name) }.inspect(|set| set(value));
    }
}

/// OpenBLAS gives a processor newer than itself its oldest kernels, at half the speed. This chooses by the processor's
/// features instead, unless `OPENBLAS_CORETYPE` has chosen. Call it before MPI starts its threads.
pub fn use_fitting_kernels() {
    const CHOICE: &str = "OPENBLAS_CORETYPE";
    let Some(kernels) = best_kernels().filter(|_| env::var_os(CHOICE).is_none()) else { return };
    // SAFETY: these are OpenBLAS's signatures, and its name is a static string. No BLAS call is under way, and no other
    // thread reads the environment.
    unsafe {
        let name = loaded_function::<extern "C" fn() -> *const c_char>(c"openblas_get_corename");
        let [quit, init] =
            [c"gotoblas_dynamic_quit", c"gotoblas_dynamic_init"].map(|name| loaded_function::<extern "C" fn()>(name));
        if let (Some(name), Some(quit), Some(init)) = (name, quit, init)
            && CStr::from_ptr(name()) == c"Prescott"
        {
            env::set_var(CHOICE, kernels);
            quit();
            init();
        }
    }
}

fn best_kernels() -> Option<&'static str> {
    #[cfg(target_arch = "x86_64")]
    return pulp::x86::V4::try_new().map(|_| "SkylakeX").or(pulp::x86::V3::try_new().map(|_| "Haswell"));
    #[cfg(not(target_arch = "x86_64"))]
    None
}
