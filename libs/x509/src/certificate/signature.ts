import { constants, verify, type KeyObject } from 'node:crypto';
import { constructed, Tag, type Der, type Fields } from '../encoding/der.js';
import { RSASSA_PSS } from './public-key.js';

interface Algorithm {
  readonly keyTypes: readonly string[];
  readonly digest: string | null;
  /** For RSASSA-PSS. */
  readonly saltLength?: number;
}

const rsa = (digest: string): Algorithm => ({ keyTypes: ['rsa'], digest });
const ecdsa = (digest: string): Algorithm => ({ keyTypes: ['ec'], digest });

const ALGORITHMS: Readonly<Record<string, Algorithm>> = {
  '1.2.840.113549.1.1.4': rsa('md5'),
  '1.2.840.113549.1.1.5': rsa('sha1'),
  '1.2.840.113549.1.1.11': rsa('sha256'),
  '1.2.840.113549.1.1.12': rsa('sha384'),
  '1.2.840.113549.1.1.13': rsa('sha512'),
  '1.2.840.10045.4.1': ecdsa('sha1'),
  '1.2.840.10045.4.3.2': ecdsa('sha256'),
  '1.2.840.10045.4.3.3': ecdsa('sha384'),
  '1.2.840.10045.4.3.4': ecdsa('sha512'),
  '1.2.840.10040.4.3': { keyTypes: ['dsa'], digest: 'sha1' },
  '1.3.101.112': { keyTypes: ['ed25519'], digest: null },
  '1.3.101.113': { keyTypes: ['ed448'], digest: null },
};

export const SHA1 = '1.3.14.3.2.26';
export const DIGESTS: Readonly<Record<string, string>> = {
  [SHA1]: 'sha1',
  '2.16.840.1.101.3.4.2.1': 'sha256',
  '2.16.840.1.101.3.4.2.2': 'sha384',
  '2.16.840.1.101.3.4.2.3': 'sha512',
};

/** The signature on a certificate, CRL or OCSP answer, with the bytes that it covers. */
export class Signature {
  readonly signed: Der;
  private readonly algorithmIdentifier: Der;
  private readonly value: Buffer;
  private readonly oid: string;
  private readonly algorithm: Algorithm | undefined;
  private readonly verdicts = new WeakMap<KeyObject, boolean>();

  /** Takes the three fields that every signed structure begins with. */
  constructor(fields: Fields) {
    this.signed = fields.next(Tag.sequence);
    this.algorithmIdentifier = fields.next(Tag.sequence);
    const bits = fields.next(Tag.bitString);
    // No algorithm signs with part of a byte: such a signature is simply wrong.
    this.value = bits.content[0] === 0 ? bits.bitBytes() : Buffer.alloc(0);
    const identifier = this.algorithmIdentifier.fields();
    this.oid = identifier.next().oid();
    this.algorithm = this.oid === RSASSA_PSS ? readPss(identifier.next()) : ALGORITHMS[this.oid];
  }

  /** Names the algorithm, if it is too weak to rely on or not implemented. */
  get weakness(): string | undefined {
    if (!this.algorithm) return `signature algorithm ${this.oid}`;
    const { digest } = this.algorithm;
    return digest === 'md5' || digest === 'sha1' ? `${digest.toUpperCase()} signature` : undefined;
  }

  /** RFC 5280 §4.1.1.2: the signed part names the algorithm too, and the two must agree. */
  checkNamedInside(identifier: Der): void {
    if (!identifier.bytes.equals(this.algorithmIdentifier.bytes)) {
      throw new Error('it names two different signature algorithms');
    }
  }

  /** Arithmetic only: whoever relies on the answer checks `weakness` too. */
  isBy(key: KeyObject | undefined): boolean {
    if (!key) return false;
    const verdict = this.verdicts.get(key) ?? this.verify(key);
    this.verdicts.set(key, verdict);
    return verdict;
  }

  private verify(key: KeyObject): boolean {
    if (!this.algorithm?.keyTypes.includes(key.asymmetricKeyType ?? '')) return false;
    const { digest, saltLength } = this.algorithm;
    const input =
      saltLength === undefined ? key : { key, padding: constants.RSA_PKCS1_PSS_PADDING, saltLength };
    try {
      return verify(digest, this.signed.bytes, input, this.value);
    } catch {
      // OpenSSL reports some malformed signatures as errors.
      return false;
    }
  }
}

/** RFC 4055 §3.1. Node masks with the message's digest, so any other choice fails to verify. */
function readPss(parameters: Der): Algorithm | undefined {
  const fields = parameters.fields();
  const digest = DIGESTS[fields.optional(constructed(0))?.inner().fields().next().oid() ?? SHA1];
  fields.optional(constructed(1));
  const saltLength = Number(fields.optional(constructed(2))?.inner().unsigned() ?? 20);
  return digest === undefined ? undefined : { keyTypes: ['rsa', 'rsa-pss'], digest, saltLength };
}
