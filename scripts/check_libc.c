/* Checks the numbers in src/runtime/libc/binding.ts against a libc's headers. The test that
   compiles this defines each of them as RW_<name>. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stddef.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <termios.h>
#include <unistd.h>

#define HOLDS(condition) _Static_assert(condition, #condition)
#define SAME(name) _Static_assert(name == RW_##name, #name)
#define TAKES(name, ...) HOLDS(__builtin_types_compatible_p(__typeof__(name), int(__VA_ARGS__)))

SAME(O_RDWR); SAME(O_NOCTTY); SAME(O_NONBLOCK); SAME(O_CLOEXEC);
SAME(F_DUPFD_CLOEXEC); SAME(F_GETFL); SAME(F_SETFL); SAME(F_SETPIPE_SZ); SAME(WNOHANG); SAME(POLLIN); SAME(SIGHUP);
SAME(POLLOUT); SAME(SEEK_SET); SAME(SEEK_CUR); SAME(O_WRONLY); SAME(SIGKILL);
SAME(POSIX_SPAWN_SETSIGDEF); SAME(POSIX_SPAWN_SETSIGMASK); SAME(POSIX_SPAWN_SETSID);
SAME(EPOLLIN); SAME(EPOLL_CTL_ADD); SAME(SYS_pidfd_open);
SAME(AF_UNIX); SAME(SOCK_STREAM); SAME(RUSAGE_SELF);
SAME(TIOCSWINSZ); SAME(TCSANOW); SAME(IUTF8); SAME(ICANON); SAME(ECHO);

HOLDS(sizeof(posix_spawn_file_actions_t) == RW_FILE_ACTIONS_SIZE);
HOLDS(sizeof(posix_spawnattr_t) == RW_SPAWNATTR_SIZE);
HOLDS(sizeof(struct sigaction) == RW_SIGACTION_SIZE);
HOLDS(offsetof(struct sigaction, sa_handler) == 0 && (long)SIG_IGN == 1 && (long)SIG_DFL == 0);
HOLDS(offsetof(struct sigaction, sa_flags) == RW_SIGACTION_FLAGS_OFFSET);
HOLDS(SA_RESETHAND == RW_SA_RESETHAND);
HOLDS(sizeof(sigset_t) == RW_SIGSET_SIZE);
HOLDS(sizeof(struct termios) == RW_TERMIOS_SIZE);
HOLDS(offsetof(struct termios, c_iflag) == RW_TERMIOS_IFLAG_OFFSET);
HOLDS(offsetof(struct termios, c_lflag) == RW_TERMIOS_LFLAG_OFFSET);
#ifdef __x86_64__
HOLDS(sizeof(struct epoll_event) == RW_EPOLL_EVENT_SIZE_X64);
#else
HOLDS(sizeof(struct epoll_event) == RW_EPOLL_EVENT_SIZE_ARM64);
#endif
HOLDS(offsetof(struct epoll_event, data) + 8 == sizeof(struct epoll_event));
HOLDS(EPOLL_CLOEXEC == RW_O_CLOEXEC && SOCK_CLOEXEC == RW_O_CLOEXEC);
/* musl pads the structure, and the kernel fills only this much. */
HOLDS(offsetof(struct rusage, ru_nivcsw) + 8 == RW_RUSAGE_SIZE);
HOLDS(offsetof(struct rusage, ru_stime) == 16 && offsetof(struct rusage, ru_maxrss) == 32);
HOLDS(sizeof(struct winsize) == 8 && offsetof(struct winsize, ws_col) == 2);
HOLDS(sizeof(struct pollfd) == 8 && offsetof(struct pollfd, events) == 4);
HOLDS(sizeof(pid_t) == 4 && sizeof(long) == 8 && sizeof(char *) == 8);
HOLDS(WEXITSTATUS(0x1200) == 0x12 && WTERMSIG(0x8b) == 0xb);

HOLDS(__builtin_types_compatible_p(__typeof__(__errno_location()), int *));
TAKES(pipe2, int *, int);
TAKES(waitpid, pid_t, int *, int);
TAKES(ptsname_r, int, char *, size_t);
TAKES(poll, struct pollfd *, nfds_t, int);
TAKES(posix_spawnattr_setflags, posix_spawnattr_t *, short);
TAKES(posix_spawn_file_actions_addchdir_np, posix_spawn_file_actions_t *, const char *);
TAKES(posix_spawn_file_actions_addopen, posix_spawn_file_actions_t *, int, const char *, int, mode_t);
