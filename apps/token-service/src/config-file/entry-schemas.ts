import { SECRET_TYPES } from 'keybound/client-secrets';
import type { ClientDraft, ConsumerDraft, MappingDraft, ResourceDraft, SecretDraft } from 'keybound/storage';
import { z } from 'zod';
import { isContentForPath, NOT_A_PATH } from '../../../common/src/read-file.js';
import { epochMilliseconds, expiryTime } from './expiry-time.js';

// Entries as people write them, in the file and to the admin API alike. These schemas check the shape; the
// registry checks the values. Null stands for "left out", as it does in Kong's exports.

const MAX_TOKEN_LIFETIME_SECONDS = 365 * 24 * 3600;
const MAX_JWK_DEPTH = 8;

/** Forms and `${NAME}` give only text. */
export function wholeNumber(min: number, max: number): z.ZodType<number> {
  const error = `must be a whole number from ${min} to ${max}`;
  return z.preprocess(
    (value) => (typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value),
    z.int({ error }).min(min, { error }).max(max, { error }),
  );
}

export const flag = z.preprocess(
  (value) => (typeof value === 'string' && /^(true|false)$/i.test(value) ? /^t/i.test(value) : value),
  z.boolean(),
);

export const filePath = z.string().refine((path) => !isContentForPath(path), NOT_A_PATH.slice(0, -1));

/** Writing deeply nested JSON overflows the stack. A JWK may come as text too. */
function isShallow(value: unknown): boolean {
  const within = (item: unknown, depth: number): boolean =>
    typeof item !== 'object' ||
    item === null ||
    (depth > 0 && Object.values(item).every((each) => within(each, depth - 1)));
  const mayBeJson = typeof value === 'string' && /^\s*[[{]/.test(value);
  try {
    return within(mayBeJson ? JSON.parse(value) : value, MAX_JWK_DEPTH);
  } catch {
    return true;
  }
}

export const names = z.array(z.string());

/** The registry repeats an id that it does not know. */
const caId = z
  .string()
  .refine((id) => !id.includes('-----'), 'must be the id of an entry of ca_certificates');

export const secretSchema = z.strictObject({
  type: z.enum(SECRET_TYPES),
  value: z
    .union([z.string(), z.record(z.string(), z.unknown())], { error: 'must be text, or a JWK' })
    .refine(isShallow, 'is nested too deeply'),
  ca_certificate: caId.nullish().describe('For name and SAN secrets: the id of the one CA to trust.'),
  issuer: z.string().nullish().describe('For a federated secret: the id of a trusted issuer.'),
  claims: z
    .record(z.string(), z.union([z.string(), z.number(), z.boolean()], { error: 'must be one value' }))
    .nullish()
    .describe('For a federated secret: more claims that the token must have, each with exactly this value.'),
  description: z.string().max(1000).nullish(),
  expires_at: expiryTime.nullish(),
});

export const clientSchema = z.strictObject({
  client_id: z.string(),
  scopes: names.nullish(),
  token_format: z.enum(['jwt', 'reference']).nullish(),
  token_lifetime_seconds: wholeNumber(1, MAX_TOKEN_LIFETIME_SECONDS).nullish(),
  binding: z.enum(['optional', 'required', 'certificate', 'dpop']).nullish(),
  disabled: flag.nullish().describe('Cuts off its tokens, and it gets no more.'),
  secrets: z.array(secretSchema).nullish(),
});

export const resourceSchema = z.strictObject({
  name: z.string().describe('The `aud` of its tokens.'),
  uri: z.string().nullish().describe('What a `resource` parameter selects it by.'),
  scopes: names.nullish(),
  secrets: z.array(secretSchema).nullish(),
});

export const mappingSchema = z.strictObject({
  id: z.string().nullish().describe('A UUID.'),
  subject_name: z.string().describe('A SAN, or the common name of a certificate that has no SAN.'),
  ca_certificate: z
    .union([z.string(), z.object({ id: z.string() })], { error: 'must be the id of a CA, or its PEM' })
    .nullish()
    .describe('The id of a registered CA, or a CA as PEM, which adds no trust.'),
  tags: names.nullish(),
});

export const consumerSchema = z.strictObject({
  id: z.string().nullish().describe('A UUID.'),
  username: z.string().nullish(),
  custom_id: z.string().nullish(),
  groups: names.nullish(),
  tags: names.nullish(),
  mtls_auth_credentials: z.array(mappingSchema).nullish(),
});

export function secretDraft(secret: z.infer<typeof secretSchema>): SecretDraft {
  const expiry = secret.expires_at ?? undefined;
  return {
    type: secret.type,
    value: secret.value,
    caCertificate: secret.ca_certificate ?? undefined,
    issuer: secret.issuer ?? undefined,
    claims: secret.claims ?? undefined,
    description: secret.description ?? undefined,
    expiresAt: expiry === undefined ? undefined : epochMilliseconds(expiry),
  };
}

export function clientDraft(client: z.infer<typeof clientSchema>): ClientDraft {
  return {
    clientId: client.client_id,
    scopes: client.scopes ?? [],
    tokenFormat: client.token_format ?? undefined,
    tokenLifetimeSeconds: client.token_lifetime_seconds ?? undefined,
    binding: client.binding ?? undefined,
    disabled: client.disabled ?? undefined,
    secrets: client.secrets?.map(secretDraft) ?? [],
  };
}

export function resourceDraft(resource: z.infer<typeof resourceSchema>): ResourceDraft {
  return {
    name: resource.name,
    uri: resource.uri ?? undefined,
    scopes: resource.scopes ?? [],
    secrets: resource.secrets?.map(secretDraft) ?? [],
  };
}

function mappingDraft(mapping: z.infer<typeof mappingSchema>): MappingDraft {
  const ca = mapping.ca_certificate;
  return {
    id: mapping.id ?? undefined,
    subjectName: mapping.subject_name,
    caCertificate: typeof ca === 'string' ? ca : ca?.id,
    tags: mapping.tags ?? [],
  };
}

export function consumerDraft(consumer: z.infer<typeof consumerSchema>): ConsumerDraft {
  return {
    id: consumer.id ?? undefined,
    username: consumer.username ?? undefined,
    customId: consumer.custom_id ?? undefined,
    groups: consumer.groups ?? [],
    tags: consumer.tags ?? [],
    mappings: consumer.mtls_auth_credentials?.map(mappingDraft) ?? [],
  };
}
