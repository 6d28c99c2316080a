// Versions of one recording, of which one plays at a time, at the timeline's position.

class Players {
  /**
   * @param {HTMLElement} part
   * @param {Timeline} timeline
   */
  constructor(part, timeline) {
    /** @type {Mark[]} */
    this.excerpts = dataOf(part) ?? [[0, Infinity]];
    this.audios = /** @type {HTMLAudioElement[]} */ (all(part, "audio"));
    this.active = this.audios[0];
    /** @type {Map<HTMLAudioElement, number>} Where each was sent, which tells our seeks from the reader's. */
    this.sent = new Map();
    let frame = 0;
    const follow = () => {
      cancelAnimationFrame(frame);
      timeline.follow(this.timeOf(this.active.currentTime));
      if (!this.active.paused) frame = requestAnimationFrame(follow);
    };
    for (const audio of this.audios) {
      audio.addEventListener("play", () => {
        if (audio.paused) return; // it was switched away from again before this event came
        const before = this.active;
        this.active = audio;
        if (before !== audio && !before.paused) {
          before.pause();
          this.send(audio, before.currentTime);
        }
        for (const other of document.querySelectorAll("audio")) if (!this.audios.includes(other)) other.pause(); // another section's
        follow();
      });
      audio.addEventListener("pause", () => {
        if (audio !== this.active) return;
        for (const other of this.audios) if (other.paused) this.send(other, audio.currentTime);
        follow();
      });
      audio.addEventListener("seeking", () => {
        const sent = Math.min(this.sent.get(audio) ?? NaN, audio.duration);
        if (!(Math.abs(audio.currentTime - sent) < 0.01)) timeline.seek(this.timeOf(audio.currentTime));
        this.sent.delete(audio);
      });
    }
  }

  /** @type {(audio: HTMLAudioElement, offset: number) => void} */
  send(audio, offset) {
    if (Math.abs(audio.currentTime - offset) < 0.001) return;
    this.sent.set(audio, offset);
    audio.currentTime = offset;
  }

  /** @param {number} offset in the audio */
  timeOf(offset) {
    for (const [start, end] of this.excerpts) {
      if (offset < end - start) return start + offset;
      offset -= end - start;
    }
    return this.excerpts[this.excerpts.length - 1][1];
  }

  /** @param {number} time on the charts; between excerpts, it leads to the next */
  seek(time) {
    const offset = this.excerpts.reduce((sum, [start, end]) => sum + clamp(time, start, end) - start, 0);
    for (const audio of this.audios) this.send(audio, offset);
  }

  toggle() {
    if (this.active.paused) play(this.active);
    else this.active.pause();
  }

  next() {
    play(this.audios[(this.audios.indexOf(this.active) + 1) % this.audios.length]);
  }
}

/** @param {HTMLAudioElement} audio */
function play(audio) {
  audio.play().catch((error) => {
    if (error.name !== "AbortError") throw error; // that is a pause before it had begun
  });
}
