import { InvalidInputError } from '#core';
import type { Certificate } from '../certificate/certificate.js';

/** A CA that secrets and consumer mappings can name. It is trusted only where it is named. */
export interface CaCertificate {
  readonly id: string;
  readonly certificate: Certificate;
}

export abstract class CaCertificateRepository {
  /** Called on every request. Give the same array until its content changes. */
  abstract list(): Promise<readonly CaCertificate[]>;
}

export class MemoryCaCertificateRepository extends CaCertificateRepository {
  private entries: readonly CaCertificate[];

  constructor(entries: readonly CaCertificate[] = []) {
    super();
    this.entries = checked(entries);
  }

  list(): Promise<readonly CaCertificate[]> {
    return Promise.resolve(this.entries);
  }

  replace(entries: readonly CaCertificate[]): void {
    this.entries = checked(entries);
  }
}

function checked(entries: readonly CaCertificate[]): readonly CaCertificate[] {
  for (const { id, certificate } of entries) {
    if ((certificate as Partial<Certificate> | undefined)?.thumbprint === undefined) {
      throw new InvalidInputError(
        'is not a Certificate. Read it with readCertificates(pem)[0].',
        `The CA ${id}`,
      );
    }
  }
  return [...entries];
}
