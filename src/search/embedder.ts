import type { OptimizerConfig } from '../config/optimizer.js';
import { boundedFetch, describeNetworkError, type Fetch } from '../net/outbound.js';
import { asArray, asObject, type JsonObject } from '../util/json.js';
import { wellFormed } from '../util/strings.js';

const DEFAULT_TEI_BATCH = 32;
/** This is far below OpenAI's limit, because a response with that many vectors would be over 100 MB. */
const MAX_BATCH = 128;
const MAX_REPLY_BYTES = 32 * 1024 * 1024;

/** The client of one embedding service. Its errors are safe to log. */
export class Embedder {
  private readonly send: Fetch;
  private teiBatch: number | undefined;

  constructor(private readonly config: OptimizerConfig) {
    this.send = boundedFetch({}, { maxBytes: MAX_REPLY_BYTES, wait: config.embeddingServiceTimeout });
  }

  async batchSize(): Promise<number> {
    if (this.config.embeddingProvider === 'openai') return MAX_BATCH;
    this.teiBatch ??= Number(asObject(await this.request('info')).max_client_batch_size) || DEFAULT_TEI_BATCH;
    return Math.min(Math.max(Math.floor(this.teiBatch), 1), MAX_BATCH);
  }

  /** Returns one unit vector for each text. */
  async embed(texts: readonly string[]): Promise<Float32Array[]> {
    // TEI refuses a lone surrogate, and one such text would fail its whole batch.
    const vectors = (await this.fetchVectors(texts.map(wellFormed))).map((vector) =>
      Float32Array.from(asArray(vector), Number),
    );
    const lengths = vectors.map((vector) => Math.sqrt(dot(vector, vector)));
    if (vectors.length !== texts.length || !lengths.every((length) => length > 0 && length < Infinity))
      throw new Error('its reply is not one vector for each text. Check optimizer.embeddingProvider');
    return vectors.map((vector, index) => vector.map((value) => value / (lengths[index] ?? 1)));
  }

  private async fetchVectors(texts: readonly string[]): Promise<readonly unknown[]> {
    const { embeddingProvider, embeddingModel: model } = this.config;
    if (embeddingProvider === 'tei')
      return asArray(await this.request('embed', { inputs: texts, truncate: true }));
    const { data } = asObject(
      await this.request('embeddings', { model, input: texts, encoding_format: 'float' }),
    );
    const items = asArray(data).map(asObject);
    return items.sort((a, b) => Number(a.index) - Number(b.index)).map(({ embedding }) => embedding);
  }

  private async request(path: string, body?: JsonObject): Promise<unknown> {
    const { embeddingService = '', embeddingHeaders, apiKey } = this.config;
    const url = new URL(embeddingService);
    url.pathname = `${url.pathname.replace(/\/$/, '')}/${path}`;
    const headers = {
      ...embeddingHeaders,
      ...(body && { 'content-type': 'application/json' }),
      ...(apiKey && { authorization: `Bearer ${apiKey}` }),
    };
    const response = await this.send(url, {
      method: body ? 'POST' : 'GET',
      headers,
      body: JSON.stringify(body),
    }).catch((error) => Promise.reject(new Error(describeNetworkError(error))));
    if (!response.ok) throw new Error(`it answered HTTP ${response.status} at /${path}`);
    return response.json().catch(() => undefined);
  }
}

export function dot(a: Float32Array, b: Float32Array): number {
  let sum = 0;
  for (let at = 0; at < a.length; at++) sum += (a[at] ?? 0) * (b[at] ?? 0);
  return sum;
}
