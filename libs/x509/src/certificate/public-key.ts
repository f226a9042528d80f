import { createPublicKey, ECDH, type KeyObject } from 'node:crypto';
import { MIN_RSA_BITS } from '#core';
import { Der, Tag } from '../encoding/der.js';

const EC_PUBLIC_KEY = '1.2.840.10045.2.1';
const RSA_ENCRYPTION = '1.2.840.113549.1.1.1';
export const RSASSA_PSS = '1.2.840.113549.1.1.10';
/** RFC 8410 §3: Ed25519 and Ed448. */
const EDWARDS_KEYS = ['1.3.101.112', '1.3.101.113'];
/** RFC 5480 §2.2: the first byte of a compressed or uncompressed point. */
const POINT_FORMS = [2, 3, 4];
const STRONG_CURVES: Readonly<Record<string, string>> = {
  '1.2.840.10045.3.1.7': 'prime256v1',
  '1.3.132.0.34': 'secp384r1',
  '1.3.132.0.35': 'secp521r1',
  '1.3.36.3.3.2.8.1.1.7': 'brainpoolP256r1',
  '1.3.36.3.3.2.8.1.1.11': 'brainpoolP384r1',
  '1.3.36.3.3.2.8.1.1.13': 'brainpoolP512r1',
};

interface KeyParts {
  readonly algorithm: string;
  readonly curve?: string;
  readonly bytes: Buffer;
}

/** Undefined for a key that cannot be used. */
export function importKey(publicKeyInfo: Der): KeyObject | undefined {
  try {
    readParts(publicKeyInfo);
    return createPublicKey({ key: publicKeyInfo.bytes, format: 'der', type: 'spki' });
  } catch {
    return undefined;
  }
}

/** The common kinds are judged without importing them, which costs more than the rest of a validation. */
export function isStrongKey(publicKeyInfo: Der, imported: () => KeyObject | undefined): boolean {
  try {
    const { algorithm, curve, bytes } = readParts(publicKeyInfo);
    if (curve !== undefined) return isOnCurve(bytes, STRONG_CURVES[curve]);
    if (algorithm === RSA_ENCRYPTION) return isStrongRsaKey(bytes);
    const isStrong = algorithm === RSASSA_PSS ? isStrongRsaKey(bytes) : EDWARDS_KEYS.includes(algorithm);
    return isStrong && imported() !== undefined;
  } catch {
    return false;
  }
}

export function describeKey(key: KeyObject | undefined): string {
  if (!key) return 'unreadable key';
  const { modulusLength, namedCurve = '' } = key.asymmetricKeyDetails ?? {};
  const size = modulusLength === undefined ? namedCurve : `${modulusLength} bits`;
  return `${key.asymmetricKeyType?.toUpperCase() ?? 'unknown key'} ${size}`.trim();
}

/** RFC 5280 §4.1.2.7. Throws for a curve that is spelt out, which RFC 5480 §2.1.1 forbids. */
function readParts(publicKeyInfo: Der): KeyParts {
  const fields = publicKeyInfo.fields();
  const identifier = fields.next().fields();
  const algorithm = identifier.next().oid();
  const bytes = fields.next().bitBytes();
  if (algorithm !== EC_PUBLIC_KEY) return { algorithm, bytes };
  // Node imports the point at infinity, and then aborts the process when asked for the key's curve.
  if (!POINT_FORMS.includes(bytes[0] ?? 0)) throw new Error('its key is not a point');
  return { algorithm, curve: identifier.next().oid(), bytes };
}

/** OpenSSL converts only a point that is on the curve. */
function isOnCurve(point: Buffer, curve: string | undefined): boolean {
  return curve !== undefined && ECDH.convertKey(point, curve).length > 0;
}

/** RFC 3279 §2.3.1 */
function isStrongRsaKey(bytes: Buffer): boolean {
  const fields = Der.at(bytes, 0).fields();
  // Some devices leave out the zero byte that keeps a number positive, and OpenSSL reads it so all the same.
  const next = (): bigint => BigInt(`0x${fields.next(Tag.integer).content.toString('hex')}`);
  const [modulus, exponent] = [next(), next()];
  fields.end();
  return modulus >= 2n ** BigInt(MIN_RSA_BITS - 1) && exponent >= 3n;
}
