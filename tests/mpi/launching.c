#include "launching/launching.h"

#include <stdlib.h>

void test_allow_mpirun(void) {
    static const char *const variables[][2] = {
        {"OMPI_ALLOW_RUN_AS_ROOT", "1"},
        {"OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"},
        {"OMPI_MCA_rmaps_base_oversubscribe", "1"},
        {"PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"},
        {"OMPI_MCA_hwloc_base_binding_policy", "none"},
        {"OMPI_MCA_mpi_yield_when_idle", "1"},
        {"OMPI_MCA_pml", "ob1"},
        {"OMPI_MCA_btl", "self,vader"},
        {"OMPI_MCA_btl_vader_single_copy_mechanism", "none"}, /* containers forbid the others */
        {"OMPI_MCA_oob_tcp_if_include", "lo"},
        {"OMPI_MCA_plm_rsh_agent", "false"}, /* no ssh is needed, or may be used */
        {"MPIEXEC_TIMEOUT", "200"},
        /* Open MPI leaks from plugins that it unloads, so no suppression can name them. */
        {"LSAN_OPTIONS", "detect_leaks=0"},
    };
    for (size_t i = 0; i < CAPUTO_COUNT_OF(variables); i++) {
        ck_assert_int_eq(setenv(variables[i][0], variables[i][1], 1), 0);
    }
}

const test_run *test_launch_ranks(const char *const *launcher, const char *const *words) {
    test_allow_mpirun();
    /* A suite that starts itself as the ranks has no module beside it. */
    if (!words[0]) {
        ck_assert_int_eq(setenv("CAPUTO_MPI_MODULE", TEST_MPI_MODULE, 1), 0);
    }
    return test_run_program((test_launch){.launcher = launcher}, words);
}
