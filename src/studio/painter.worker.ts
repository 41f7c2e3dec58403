// Draws for the studio on a thread of its own, so that neither the page nor a long time step holds up the view.
import { expose, transfer } from 'comlink';
import type { Grid } from '../mesh/grid.js';
import { rangeFor } from '../picture/colors.js';
import { Painter } from '../picture/painter.js';
import type { View } from '../picture/view.js';

export interface DrawRequest {
  readonly view: View;
  readonly width: number;
  readonly height: number;
  readonly outline: boolean;
  readonly range?: readonly number[];
  /** These two are sent only when they have changed. */
  readonly grid?: Grid;
  readonly field?: Float64Array;
}

let [grid, field, painter]: [Grid?, Float64Array?, Painter?] = [];
let drawnView = '';

const easel = {
  draw(request: DrawRequest): { image: Uint8ClampedArray<ArrayBuffer>; range: readonly number[] } {
    const { view, width, height, outline } = request;
    [grid, field] = [request.grid ?? grid, request.field ?? field];
    const key = JSON.stringify([view, width, height]);
    if (!painter || request.grid || key !== drawnView)
      [painter, drawnView] = [new Painter(grid as Grid, view, width, height), key];
    const values = painter.valuesOf(field as Float64Array);
    const range = request.range ?? rangeFor(values);
    const image = painter.paint(values, range, outline);
    return transfer({ image, range }, [image.buffer]);
  },

  /** The position is in shares of the picture's width and height. */
  pick: (across: number, down: number) => field && painter?.pick(field, across * painter.width, down * painter.height),
};

export type Easel = typeof easel;
expose(easel);
