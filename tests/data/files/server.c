#include "files/server.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <signal.h>
#include <sys/prctl.h>
#include <unistd.h>

static int request_log[2];

static const char *bind_loopback(int *descriptor) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    *descriptor = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    ck_assert_int_eq(bind(*descriptor, (struct sockaddr *)&address, size), 0);
    ck_assert_int_eq(getsockname(*descriptor, (struct sockaddr *)&address, &size), 0);
    return caputo_arena_print(&test_arena, "http://127.0.0.1:%d", ntohs(address.sin_port));
}

static void answer(FILE *client, const test_route *route) {
    char line[1024];
    char path[sizeof line] = "";
    while (fgets(line, sizeof line, client) && strcmp(line, "\r\n") != 0) {
        sscanf(line, "GET %1023s", path);
    }
    dprintf(request_log[1], "%s ", path);
    while (route->path && strcmp(route->path, path) != 0) {
        route++;
    }
    const int out = fileno(client);
    if (route->redirect) {
        dprintf(out, "HTTP/1.0 302 Found\r\nLocation: %s\r\n\r\n", route->redirect);
        return;
    }
    dprintf(out, "HTTP/1.0 %s\r\nContent-Length: %zu\r\n\r\n", route->path ? "200 OK" : "404 No",
            route->claimed_size ? route->claimed_size : route->body.size);
    send(out, route->body.start, route->body.size, MSG_NOSIGNAL);
}

const char *test_serve(const test_route *routes) {
    int listener = -1;
    const char *url = bind_loopback(&listener);
    ck_assert_int_eq(listen(listener, 16), 0);
    ck_assert_int_eq(pipe2(request_log, O_NONBLOCK | O_CLOEXEC), 0);
    const pid_t test = getpid();
    const pid_t server = fork();
    if (server == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        signal(SIGPIPE, SIG_IGN);
        for (FILE *client; getppid() == test && (client = fdopen(accept(listener, NULL, 0), "r"));
             fclose(client)) {
            answer(client, routes);
        }
        _exit(0);
    }
    ck_assert_int_gt(server, 0);
    close(listener);
    return url;
}

const char *test_requests(void) {
    static char paths[4096];
    const ssize_t size = read(request_log[0], paths, sizeof paths - 1);
    paths[size > 0 ? size : 0] = '\0';
    return paths;
}

const char *test_closed_port(void) {
    int descriptor = -1;
    return bind_loopback(&descriptor);
}
