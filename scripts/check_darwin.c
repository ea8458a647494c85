/* Checks the numbers in src/runtime/libc/darwin.ts against Darwin's headers, and the functions that
   a pty calls against libSystem's list of symbols. Each number is defined as RW_<name>. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#define HOLDS(condition) _Static_assert(condition, #condition)
#define SAME(name) _Static_assert(name == RW_##name, #name)
#define TAKES(name, ...) HOLDS(__builtin_types_compatible_p(__typeof__(name), int(__VA_ARGS__)))

SAME(O_RDWR); SAME(O_NOCTTY); SAME(O_NONBLOCK); SAME(O_CLOEXEC); SAME(POLLIN);
SAME(TIOCSWINSZ); SAME(TCSANOW); SAME(IUTF8); SAME(ICANON); SAME(ECHO);

HOLDS(sizeof(struct termios) == RW_TERMIOS_SIZE);
HOLDS(offsetof(struct termios, c_iflag) == RW_TERMIOS_IFLAG_OFFSET);
HOLDS(offsetof(struct termios, c_lflag) == RW_TERMIOS_LFLAG_OFFSET);
HOLDS(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);
HOLDS(sizeof(struct winsize) == 8 && offsetof(struct winsize, ws_col) == 2);
HOLDS(sizeof(struct pollfd) == 8 && offsetof(struct pollfd, events) == 4);
HOLDS(offsetof(struct pollfd, revents) == 6);

HOLDS(__builtin_types_compatible_p(__typeof__(__error()), int *));
TAKES(ioctl, int, unsigned long, ...);
TAKES(ptsname_r, int, char *, size_t);
TAKES(tcgetpgrp, int);
TAKES(tcsetattr, int, int, const struct termios *);

void *volatile called[] = {
  __error, memcpy, posix_openpt, grantpt, unlockpt, ptsname_r, open, close, read, write, ioctl, poll,
  tcgetattr, tcsetattr, tcgetpgrp, cfmakeraw,
};

int main(void) { return called[0] == NULL; }
