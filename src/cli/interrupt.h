/* SIGINT and SIGTERM as a request to stop at the next safe moment. */
#ifndef CAPUTO_CLI_INTERRUPT_H
#define CAPUTO_CLI_INTERRUPT_H

/* A report's callback. From its first call on, a signal is only noted, unless it comes more than a
 * second after the first. A command that never asks still ends at once. */
int cli_should_stop(void *context);
/* The first signal's number, or 0. */
int cli_interrupt(void);

#endif
