/* Every command, in the order of --help. CLI_COMMAND(name) stands for cli_name_command. */

/* Networks. */

/* Formulas. */

/* Results. */
CLI_COMMAND(reproduce)

/* Data. */

/* Devices. */

/* Checks. */
CLI_COMMAND(selftest)
