import { Refusal } from '#core';
import type { PresentedCertificate } from '../certificate/certificate.js';
import type { ValidatedPath } from './certificate-validator.js';

/** No caller is refused for intermediates that were only remembered from an earlier connection. */
export function validateAsSent(
  presented: PresentedCertificate,
  validate: (presented: PresentedCertificate) => Promise<ValidatedPath>,
): Promise<ValidatedPath> {
  const { reread } = presented;
  if (!reread) return validate(presented);
  return validate(presented).catch((error: unknown) => {
    const sent = error instanceof Refusal && reread();
    if (!sent || hintsOf(sent) === hintsOf(presented)) throw error;
    return validate(sent);
  });
}

function hintsOf({ intermediates }: PresentedCertificate): string {
  return intermediates.map(({ thumbprint }) => thumbprint).join();
}
