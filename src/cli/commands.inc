/* Every command, in the order of --help. CLI_COMMAND(name) stands for cli_name_command. */

/* Networks. */
CLI_COMMAND(train)
CLI_COMMAND(eval)
CLI_COMMAND(predict)
CLI_COMMAND(search)

/* Formulas. */
CLI_COMMAND(solve)
CLI_COMMAND(gradient)

/* Results. */
CLI_COMMAND(front)
CLI_COMMAND(reproduce)

/* Data. */
CLI_COMMAND(data)

/* Devices. */
CLI_COMMAND(devices)

/* Checks. */
CLI_COMMAND(selftest)

/* The shell. */
CLI_COMMAND(manual)
CLI_COMMAND(completion)
