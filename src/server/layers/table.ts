import { SpindleError } from '../../common/errors.js';
import { kindIn, listUnits } from '../../engine/layers/catalog.js';
import type { Layer } from '../../engine/layers/layer.js';
import type { Methods } from '../../engine/methods/methods.js';
import { LAYERS_TREE } from '../../engine/txn/system-trees.js';
import type { Writer } from '../../engine/writer.js';

/** By kind. A thread loads a layer's code when it first needs it. */
const LAYERS: Readonly<Record<string, () => Promise<unknown>>> = {
  search: () => import('../../search/layer.js'),
  xml: async () => {
    await (await import('../../xml/xpath/words.js')).loadSounds();
    return (await import('../../xml/layer.js')).xmlLayer;
  },
};

const loaded = new Map<string, Layer>();

export function loadedLayer(kind: string): Layer | undefined {
  return loaded.get(kind);
}

export async function loadLayer(kind: string): Promise<Layer> {
  if (!Object.hasOwn(LAYERS, kind)) {
    const message = `This release of spindledb has no layer called ${JSON.stringify(kind)}. Use a later one`;
    throw new SpindleError('SPINDLE_VERSION', message);
  }
  const layer = (await LAYERS[kind]()) as Layer;
  loaded.set(kind, layer);
  return layer;
}

/** Comes before a writer's first request, so that no write to a unit ever waits for code, and loses its turn. */
export async function loadLayersOf({ workshop, history, prepared }: Writer): Promise<Layer[]> {
  const units = listUnits(workshop.cursor, history.tip.view);
  const kinds = new Set(units.map(({ layer }) => layer.kind));
  for (const { tree, key } of prepared.puts()) if (tree === LAYERS_TREE) kinds.add(kindIn(key));
  const layers = await Promise.all([...kinds].map(loadLayer));
  for (const unit of units) loaded.get(unit.layer.kind)?.checkVersion?.(unit);
  return layers;
}

/** Gives each layer that is in use a turn on the writer, and says whether any did something. */
export function tendLayers(writer: Writer, methods: Methods): boolean {
  let worked = false;
  for (const layer of loaded.values()) worked = layer.tend?.(writer, methods) === true || worked;
  return worked;
}
