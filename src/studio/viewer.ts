// The picture: its camera under mouse, touch and keys, its colour bar, and the value under the pointer.
import { wrap } from 'comlink';
import { formatNumber } from '../common/text.js';
import type { Grid } from '../mesh/grid.js';
import { colorLevels, colorsFor, ticksFor } from '../picture/colors.js';
import {
  type Bounds,
  boundsOf,
  facing,
  frameOf,
  obliquely,
  outlineOf,
  type PictureSettings,
  type View,
} from '../picture/view.js';
import { byId, create } from './dom.js';
import type { DrawRequest, Easel } from './painter.worker.js';

/** More pixels than this would slow a moving field. While the camera moves, a quarter as many serve. */
const maxPixels = 1.4e6;

export class Viewer {
  private readonly easel = wrap<Easel>(new Worker('painter.worker.js', { type: 'module' }));
  private readonly canvas = byId<HTMLCanvasElement>('picture');
  private readonly controls = ['outline', 'surface', 'axis', 'position'].map((id) => byId<HTMLInputElement>(id));
  /** `pixel` is that of CSS. */
  private camera: Pick<View, 'center' | 'pixel' | 'yaw' | 'pitch'> = { center: [0, 0, 0], pixel: 1, ...facing[2] };
  private scene?: { solid: boolean; bounds: Bounds; settings: PictureSettings };
  private name?: string;
  private unsent: Pick<DrawRequest, 'grid' | 'field'> = {};
  private state: 'idle' | 'drawing' | 'stale' = 'idle';
  private settling?: number;
  /** Whether the user has moved the camera since it was fitted. */
  private moved = false;
  private pointer?: [number, number];
  private readonly touches = new Map<number, PointerEvent>();

  constructor() {
    const { canvas } = this;
    for (const control of this.controls) control.oninput = () => this.move({});
    byId('fit').onclick = () => this.fit();
    new ResizeObserver(() => (this.moved ? this.draw() : this.fit())).observe(canvas);
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.touches.set(event.pointerId, event);
      this.point(event.offsetX, event.offsetY);
    };
    canvas.onpointerup = canvas.onpointercancel = ({ pointerId }) => this.touches.delete(pointerId);
    canvas.onpointermove = (event) => this.drag(event);
    canvas.onpointerleave = canvas.onblur = () => this.point();
    canvas.oncontextmenu = () => false;
    canvas.onwheel = (event) => {
      event.preventDefault();
      this.zoom(Math.exp(event.deltaY * (event.deltaMode ? 0.05 : 0.0015)), event.offsetX, event.offsetY);
    };
    canvas.onkeydown = (event) => this.press(event);
  }

  /** With `keep`, the camera and the controls stay as the user has them. */
  open(grid: Grid, settings: PictureSettings, keep: boolean): void {
    const [bounds, solid] = [boundsOf(grid), grid.dimension === 3];
    [this.scene, this.unsent, this.name] = [{ solid, bounds, settings }, { grid }, undefined];
    byId('solid').hidden = !solid;
    byId('hint').textContent = solid
      ? 'Drag to orbit, with Shift to pan. Scroll to zoom.'
      : 'Drag to pan. Scroll to zoom.';
    if (keep) return;
    const [outline, , axis, position] = this.controls;
    const { slice } = settings;
    outline.checked = settings.outline ?? false;
    axis.value = String(slice?.axis ?? '');
    position.valueAsNumber = slice
      ? (slice.position - bounds[0][slice.axis]) / (bounds[1][slice.axis] - bounds[0][slice.axis])
      : 0.5;
    this.fit();
  }

  show(name: string, field: Float64Array): void {
    [this.name, this.unsent] = [name, { ...this.unsent, field }];
    this.draw();
  }

  private fit(): void {
    if (!this.scene) return;
    const { solid, bounds, settings } = this.scene;
    const angles = solid ? obliquely : facing[2];
    const { center, width, height } = outlineOf(settings.window ?? bounds, angles);
    const pixel =
      (settings.window ? 1 : 1.06) * Math.max(width / this.canvas.clientWidth, height / this.canvas.clientHeight);
    [this.camera, this.moved] = [{ center, pixel, ...angles }, false];
    this.draw();
  }

  private move(change: Partial<Viewer['camera']>): void {
    this.camera = { ...this.camera, ...change };
    this.moved ||= Object.keys(change).length > 0;
    clearTimeout(this.settling);
    this.settling = window.setTimeout(() => {
      this.settling = undefined;
      this.draw();
    }, 150);
    this.draw();
  }

  /** Moves the picture right and down by so many pixels. */
  private pan(across: number, down: number, pixel = this.camera.pixel): void {
    const [right, up] = frameOf(this.camera);
    this.move({
      pixel,
      center: this.camera.center.map((value, axis) => value + pixel * (down * up[axis] - across * right[axis])),
    });
  }

  private turnOrPan(across: number, down: number, pans: boolean): void {
    const { yaw, pitch } = this.camera;
    if (pans || !this.scene?.solid) this.pan(across, down);
    else
      this.move({ yaw: yaw - across / 150, pitch: Math.max(-Math.PI / 2, Math.min(Math.PI / 2, pitch + down / 150)) });
  }

  /** The point at (x, y) stays there. */
  private zoom(factor: number, x: number, y: number): void {
    const { clientWidth, clientHeight } = this.canvas;
    const share = 1 - 1 / factor;
    this.pan(share * (x - clientWidth / 2), share * (y - clientHeight / 2), factor * this.camera.pixel);
  }

  private drag(event: PointerEvent): void {
    const last = this.touches.get(event.pointerId);
    if (!last) {
      this.point(event.offsetX, event.offsetY);
      return;
    }
    this.touches.set(event.pointerId, event);
    const other = [...this.touches.values()].find((touch) => touch !== event);
    const spread = (touch: PointerEvent) =>
      (other ? Math.hypot(touch.clientX - other.clientX, touch.clientY - other.clientY) : 1) || 1;
    if (other) this.zoom(spread(last) / spread(event), other.offsetX, other.offsetY);
    else
      this.turnOrPan(event.clientX - last.clientX, event.clientY - last.clientY, event.shiftKey || event.buttons > 1);
  }

  /** The value shown is then that in the middle. */
  private press(event: KeyboardEvent): void {
    const [x, y] = [this.canvas.clientWidth / 2, this.canvas.clientHeight / 2];
    const arrow = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
    const factor = { '+': 0.8, '=': 0.8, '-': 1.25 }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (arrow) this.turnOrPan(30 * arrow[0], 30 * arrow[1], event.shiftKey);
    else if (factor) this.zoom(factor, x, y);
    else if (event.key === '0') this.fit();
    else if (event.key === ' ') byId('run').click();
    else return;
    event.preventDefault();
    this.point(x, y);
  }

  private point(x?: number, y = 0): void {
    this.pointer = x === undefined ? undefined : [x / this.canvas.clientWidth, y / this.canvas.clientHeight];
    if (this.state === 'idle') this.readPointer();
  }

  private async readPointer(): Promise<void> {
    const found = this.pointer && (await this.easel.pick(...this.pointer));
    const position = found?.at.map((value) => formatNumber(value, 5)).join(', ');
    byId('pointer').textContent =
      found && this.pointer ? `${this.name} = ${formatNumber(found.value)} at (${position})` : '';
  }

  /** Requests that come while one is being drawn merge into one more. */
  private async draw(): Promise<void> {
    const { scene, name, canvas, camera } = this;
    if (!scene || name === undefined || canvas.clientWidth === 0) return;
    if (this.state !== 'idle') {
      this.state = 'stale';
      return;
    }
    this.state = 'drawing';
    const finest = Math.min(
      Math.max(1.5, devicePixelRatio),
      Math.sqrt(maxPixels / (canvas.clientWidth * canvas.clientHeight)),
    );
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((size) =>
      Math.ceil(size * finest * (this.settling ? 0.5 : 1)),
    );
    const [outline, surface, axis, position] = this.controls;
    const [low, high] = scene.bounds.map((corner) => corner[Number(axis.value)]);
    const slice =
      scene.solid && axis.value !== ''
        ? { axis: Number(axis.value), position: low + position.valueAsNumber * (high - low) }
        : undefined;
    position.disabled = surface.disabled = !slice;
    const view = {
      ...camera,
      pixel: (camera.pixel * canvas.clientWidth) / width,
      slice,
      surface: surface.checked || !slice,
    };
    const fixedRange = name === scene.settings.field ? scene.settings.range : undefined;
    const request = { ...this.unsent, view, width, height, outline: outline.checked, range: fixedRange };
    this.unsent = {};
    try {
      const { image, range } = await this.easel.draw(request);
      Object.assign(canvas, { width, height });
      canvas.getContext('2d')?.putImageData(new ImageData(image, width, height), 0, 0);
      showScale(range);
      this.readPointer();
    } finally {
      const again = (this.state as string) === 'stale';
      this.state = 'idle';
      if (again) this.draw();
    }
  }
}

function showScale(range: readonly number[]): void {
  const [colors, bar] = [colorsFor(range), new ImageData(1, colorLevels)];
  for (let level = 0; level < colorLevels; level++)
    bar.data.set([...colors.subarray(3 * level, 3 * level + 3), 255], 4 * (colorLevels - 1 - level));
  byId<HTMLCanvasElement>('colors').getContext('2d')?.putImageData(bar, 0, 0);
  const ticks = ticksFor(range).map(({ share, label }) => {
    const tick = create('span', {}, label);
    tick.style.bottom = `${100 * share}%`;
    return tick;
  });
  byId('ticks').replaceChildren(...ticks);
}
