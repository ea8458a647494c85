// The numbers of Darwin that a pty takes, on x64 and arm64. scripts/check_darwin.c checks them
// against the headers.

export const O_RDWR = 0x2;
export const O_NOCTTY = 0x20000;
export const O_NONBLOCK = 0x4;
export const O_CLOEXEC = 0x1000000;
export const POLLIN = 1;
export const TIOCSWINSZ = 0x80087467;
export const TCSANOW = 0;
export const IUTF8 = 0x4000;
export const ICANON = 0x100;
export const ECHO = 0x8;
export const TERMIOS_SIZE = 72;
/** The flags have 8 bytes, of which the first four hold every bit that is defined. */
export const TERMIOS_IFLAG_OFFSET = 0;
export const TERMIOS_LFLAG_OFFSET = 24;
