// The studio's page: the gallery, files in and out, and the benchmark.
import { proxy } from 'comlink';
import { messageOf } from '../common/errors.js';
import { asciiCompatible, decodeText } from '../formats/text.js';
import { byId, create, download } from './dom.js';
import { Session, say } from './session.js';

/** Titles, by the name of each case and its thumbnail among the assets. */
const gallery = {
  cylinder: 'Cylinder wake',
  'shear-layer': 'Shear layer',
  'heated-cavity': 'Heated cavity',
  'pipe-flow': '3D pipe',
  poisson: 'Poisson',
};
const galleryMeshes = ['cylinder.msh', 'pipe.msh', 'plate.msh'];

/** What `lobatto studio CASE` serves. On a static site it is null. */
const served: { name: string; text: string; mesh?: string } | null = await fetch('case.json').then((response) =>
  response.ok ? response.json() : null,
);
const dropped = new Map<string, Uint8Array>();
const fileNameOf = (path: string) => path.split(/[/\\]/).pop() as string;
let caseName = 'case';

const session = new Session(async (name) => {
  const own =
    Object.hasOwn(gallery, caseName) && galleryMeshes.includes(name) ? undefined : dropped.get(fileNameOf(name));
  const address =
    served?.mesh === name && !Object.hasOwn(gallery, caseName)
      ? 'case.mesh'
      : galleryMeshes.find((each) => each === name);
  if (own || !address) return own;
  const response = await fetch(address).catch(() => undefined);
  return response?.ok ? new Uint8Array(await response.arrayBuffer()) : undefined;
});

function load(name: string, text: string, button?: HTMLElement): Promise<void> {
  for (const each of byId('gallery').children) each.setAttribute('aria-current', String(each === button));
  caseName = name;
  session.editor.text = text;
  return session.start();
}

function addToGallery(name: string, text: () => Promise<string>, ...children: (Node | string)[]): void {
  const button = create('button', { type: 'button', value: name }, ...children);
  button.onclick = async () => load(name, await text(), button);
  byId('gallery').append(button);
}

/** A mesh that the case does not name gets a case of its own. */
async function take(files: Iterable<File>): Promise<void> {
  const read = await Promise.all(
    [...files].map(async (file) => ({ name: file.name, bytes: new Uint8Array(await file.arrayBuffer()) })),
  );
  const given = read.find(({ name }) => /\.(ya?ml|json)$/i.test(name));
  const meshes = read.filter((file) => file !== given);
  for (const { name, bytes } of meshes) dropped.set(name, bytes);
  if (given) return load(given.name, decodeText(asciiCompatible(given.bytes)));
  const entry = session.editor.parse();
  if (
    'mesh' in entry &&
    !Object.hasOwn(gallery, caseName) &&
    meshes.some(({ name }) => name === fileNameOf(entry.mesh.file ?? ''))
  )
    return session.start();
  if (meshes.length === 0) return;
  const lines = [
    'equation: helmholtz',
    'order: 4',
    `mesh: { file: ${JSON.stringify(meshes[0].name)} }`,
    'source: 1',
    'boundaries:',
  ];
  return load(
    meshes[0].name,
    [...lines, '  default: { dirichlet: 0 }', 'output:', '  picture: { outline: true }', ''].join('\n'),
  );
}

const picker = byId<HTMLInputElement>('open');
picker.onchange = () => take(picker.files ?? []).finally(() => Object.assign(picker, { value: '' }));
// Captured on the way down, or the editor would paste a dropped file in as text.
for (const type of ['dragover', 'dragleave', 'drop'] as const) {
  const handle = (event: DragEvent) => {
    if (!event.dataTransfer?.types.includes('Files')) return;
    event.preventDefault();
    event.stopPropagation();
    document.body.classList.toggle('dropping', type === 'dragover');
    if (type === 'drop') take(event.dataTransfer.files);
  };
  window.addEventListener(type, handle, true);
}

const downloads: Record<string, () => Promise<Blob | Uint8Array | string | null | undefined>> = {
  vtu: () => session.solver.vtu(),
  csv: async () => session.plots.csv(),
  png: () => new Promise((resolve) => byId<HTMLCanvasElement>('picture').toBlob(resolve)),
  yaml: async () => session.editor.text,
};
for (const button of byId('downloads').querySelectorAll('button')) {
  button.title = `Download the ${{ vtu: 'fields', csv: 'plotted values', png: 'picture', yaml: 'case' }[button.value]}`;
  button.onclick = async () => {
    const contents = await downloads[button.value]();
    if (contents) download(`${caseName.replace(/\.\w+$/, '')}.${button.value}`, contents);
    else say('There is no result to download yet.');
  };
}

const [check, findings] = [byId<HTMLButtonElement>('check'), byId<HTMLTextAreaElement>('findings')];
let checking = false;
check.onclick = async () => {
  session.pause();
  byId<HTMLDialogElement>('checked').showModal();
  if (checking) return;
  checking = true;
  const onProgress = proxy((text: string) => void Object.assign(findings, { value: `${text}…` }));
  findings.value = await session.solver.check(onProgress).catch(messageOf);
  checking = false;
};
byId('copy').onclick = () => {
  findings.select();
  navigator.clipboard?.writeText(findings.value).catch(() => {});
};

if (served) addToGallery(served.name, async () => served.text, served.name);
for (const [name, title] of Object.entries(gallery))
  addToGallery(
    name,
    () => fetch(`${name}.yaml`).then((response) => response.text()),
    create('img', { src: `${name}.png`, alt: '' }),
    title,
  );
byId('gallery').querySelector('button')?.click();
