// Text as editors save it: with a byte-order mark, in UTF-16, or in the Windows code page.

function utf16Encoding([first, second, third, fourth]: Uint8Array): string | undefined {
  // Without a mark, two ASCII characters still give it away.
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0 && third > 0 && fourth === 0))
    return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second > 0 && third === 0 && fourth > 0))
    return 'utf-16be';
  return undefined;
}

/** The same file with ASCII characters one byte each and no byte-order mark. A binary file is left alone. */
export function asciiCompatible(bytes: Uint8Array): Uint8Array {
  const encoding = utf16Encoding(bytes);
  if (encoding === undefined)
    return bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? bytes.subarray(3) : bytes;
  // In pieces, as a string is limited to 512 MiB.
  const decoder = new TextDecoder(encoding);
  const pieces: Uint8Array[] = [];
  for (let start = 0; start < bytes.length; start += 2 ** 24) {
    pieces.push(new TextEncoder().encode(decoder.decode(bytes.subarray(start, start + 2 ** 24), { stream: true })));
  }
  return concatenate(pieces);
}

export function concatenate(pieces: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  const whole = new Uint8Array(pieces.reduce((length, piece) => length + piece.length, 0));
  let offset = 0;
  for (const piece of pieces) {
    whole.set(piece, offset);
    offset += piece.length;
  }
  return whole;
}

const utf8 = new TextDecoder('utf-8', { fatal: true });

/** Decodes ASCII-compatible bytes, with accents composed so that names compare equal however they were typed. */
export function decodeText(bytes: Uint8Array): string {
  try {
    return utf8.decode(bytes).normalize();
  } catch {
    return new TextDecoder('windows-1252').decode(bytes);
  }
}
