// How many cells a character takes. xterm.js itself knows only Unicode 6, where no emoji is wide.

const NO_WIDTH = /(?!\xad)[\p{Mn}\p{Me}\p{Cf}\p{Cc}\u1160-\u11FF]/u;
const EMOJI = /\p{Emoji}/u;
const PICTURE = /\p{Extended_Pictographic}/u;
const SKIN_TONE = /\p{Emoji_Modifier}/u;
/** Two of these make a flag, which takes two cells. */
const FLAG_HALF = /\p{Regional_Indicator}/u;
const JOINER = 0x200d;
const AS_EMOJI = 0xfe0f;

/** What the cell before holds. */
const [PLAIN, AN_EMOJI, AWAITS_PICTURE] = [0, 1, 2];

type Measure = (text: string) => number;

function wcwidth(stringWidth: Measure, code: number): 0 | 1 | 2 {
  if (code >= 0x20 && code < 0x7f) return 1;
  const char = String.fromCodePoint(code);
  if (NO_WIDTH.test(char)) return 0;
  return stringWidth(char) > 1 && !FLAG_HALF.test(char) ? 2 : 1;
}

/** As `UnicodeService.createPropertyValue` of xterm.js packs them. */
function pack(state: number, width: number, joinsPrevious: boolean): number {
  return (state << 3) | (width << 1) | Number(joinsPrevious);
}

function charProperties(code: number, width: number, preceding: number): number {
  const [state, widthBefore] = [preceding >> 3, (preceding >> 1) & 3];
  const char = String.fromCodePoint(code);
  const extendsEmoji = state === AN_EMOJI
    ? code === AS_EMOJI || (widthBefore === 2 && SKIN_TONE.test(char))
    : state === AWAITS_PICTURE && PICTURE.test(char);
  if (extendsEmoji) return pack(AN_EMOJI, 2, true);
  if (width > 0 || widthBefore === 0) {
    return pack(EMOJI.test(char) ? AN_EMOJI : PLAIN, width, false);
  }
  return pack(state === AN_EMOJI && code === JOINER ? AWAITS_PICTURE : PLAIN, widthBefore, true);
}

/** An `IUnicodeVersionProvider` of xterm.js. */
export function cellWidths(stringWidth: Measure): object {
  return {
    version: "runwell",
    wcwidth: (code: number) => wcwidth(stringWidth, code),
    charProperties: (code: number, preceding: number) =>
      charProperties(code, wcwidth(stringWidth, code), preceding),
  };
}
