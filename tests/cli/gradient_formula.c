#include "harness/program.h"

START_TEST(a_reference_value) {
    const test_run *run = RUN_OK("gradient", "--objective", "exp(x1)", "--at", "1", "--terminal",
                                 "0", "--alpha", "0.7", "--beta", "0.5", "--json");
    ASSERT_NEAR(test_number(run->json, "values.0"), exp(1), 1e-15);
    ASSERT_NEAR(test_number(run->json, "gradients.0.0"), 3.350788182025, 1e-12);
    ASSERT_NEAR(test_number(run->json, "direction.0"), -3.350788182025, 1e-12);
    ASSERT_NEAR(test_number(run->json, "lambda.0"), 1, 0);
    ASSERT_HAS(RUN_OK("gradient", "--objective", "x1^2", "--at", "3", "--terminal", "1", "--alpha",
                      "0.5", "--beta", "0")
                   ->out,
               "4.66667");
}
END_TEST

#define FIRST "--objective", "-4*x1 + x2 + x3"
#define SECOND "--objective", "6*x1 + x2 + x3"
#define AT "--at", "0.5,-0.2,1", "--json"
#define PENALISED FIRST, "--penalty", "l1:0.5", SECOND, "--penalty", "l1:0.25"

/* The reference directions, from TorchJD and CVXOPT, to the digits that they are known to. */
START_TEST(reference_directions) {
    const struct {
        const test_run *run;
        double against[3], tolerance;
    } cases[] = {
        {RUN_OK("gradient", FIRST, SECOND, AT, "--method", "mgda"), {0, 1, 1}, 1e-12},
        {RUN_OK("gradient", FIRST, SECOND, AT, "--method", "pcgrad"),
         {0.292398, 1.900585, 1.900585},
         1e-6},
        {RUN_OK("gradient", FIRST, SECOND, AT, "--method", "upgrad"),
         {0.292398, 1.900585, 1.900585},
         1e-6},
        {RUN_OK("gradient", FIRST, SECOND, AT, "--method", "cagrad"),
         {0.1835, 1.2041, 1.2041},
         1e-4},
        {RUN_OK("gradient", PENALISED, AT, "--method", "proximal"), {0.010512, 0.590013, 1}, 1e-6},
        {RUN_OK("gradient", FIRST, SECOND, AT, "--method", "caci-pg"),
         {0.421428, 1.108076, 1.108076},
         1e-6},
        {RUN_OK("gradient", PENALISED, AT, "--method", "caci-pg", "--prox-weight", "0.1"),
         {-0.083174, 2.621903, 2.621903},
         1e-6},
    };
    for (size_t k = 0; k < CAPUTO_COUNT_OF(cases); k++) {
        for (int i = 0; i < 3; i++) {
            ASSERT_NEAR(-test_number(cases[k].run->json, "direction.%d", i), cases[k].against[i],
                        cases[k].tolerance);
        }
    }
}
END_TEST

START_TEST(wrong_input_says_what_to_do) {
    RUN_FAILS(2, "--at is missing", "gradient", "--objective", "x1");
    RUN_FAILS(2, "has 1 number for 2 variables", "gradient", "--objective", "x1*x2", "--at", "1");
    RUN_FAILS(2, "outside the bounds", "gradient", "--objective", "x1", "--at", "2", "--bounds",
              "0,1");
    RUN_FAILS(1, "--at: a value", "gradient", "--objective", "log(x1)", "--at", "-1");
    RUN_FAILS(1, "--terminal", "gradient", "--objective", "log(x1)", "--at", "1");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, a_reference_value);
    tcase_add_test(tests, reference_directions);
    tcase_add_test(tests, wrong_input_says_what_to_do);
}
