// A simulated board, with just what the guide's sketches use. Its sensor has a finger on it for 40 s.
// What it prints goes to standard output, and so does each request, as a line of tab-separated fields.
#pragma once
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <deque>
#include <iostream>
#include <string>

struct Finished {};
inline unsigned long now_us = 0;
inline void pass(unsigned long us) {
  if ((now_us += us) > 50'000'000) throw Finished();
}
inline unsigned long micros() { return pass(50), now_us; }
inline void delay(unsigned long) {}

const int A0 = 0;
inline int analogRead(int) {
  double phase = 2 * M_PI * 1.17 * now_us / 1e6;
  return now_us > 40'000'000 ? 512 : std::lround(512 + 150 * std::sin(phase) + 60 * std::sin(2 * phase));
}

struct String : std::string {
  String(const std::string &text = "") : std::string(text) {}
  String(const char *text) : std::string(text) {}
  explicit String(uint32_t number) : std::string(std::to_string(number)) {}
};

inline struct {
  void begin(long) {}
  template <class T> void print(T value) { std::cout << value; }
  template <class T> void println(T value) { std::cout << value << "\r\n"; }
} Serial;

const int WL_CONNECTED = 3;
inline struct {
  void begin(const char *, const char *) {}
  int status() { return WL_CONNECTED; }
} WiFi;
inline uint32_t esp_random() { return 2718281828; }

// The answer to every seventh request is lost.
struct HTTPClient {
  std::string request;
  int count = 0;
  void begin(String url) { request = "POST\t" + url; }
  void addHeader(const String &name, const String &value) { request += "\t" + name + ": " + value; }
  int POST(uint8_t *body, size_t size) {
    std::cout << request << "\t";
    while (size--) std::printf("%02x", *body++);
    std::cout << "\n";
    return ++count % 7 ? 200 : -11;
  }
  String getString() { return ""; }
  static String errorToString(int) { return "read Timeout"; }
  void end() {}
};

// A task runs to the end of time before the rest of the sketch goes on.
using TickType_t = uint32_t;
const TickType_t portMAX_DELAY = ~0u;
inline TickType_t pdMS_TO_TICKS(uint32_t ms) { return ms; }
inline TickType_t xTaskGetTickCount() { return now_us / 1000; }
inline void vTaskDelayUntil(TickType_t *woke, TickType_t ticks) { pass(1000ul * (*woke += ticks) - now_us); }
inline void xTaskCreate(void (*task)(void *), const char *, uint32_t, void *argument, unsigned, void *) try {
  task(argument);
} catch (Finished) {
}

struct Queue {
  size_t length, size;
  std::deque<std::string> items;
};
using QueueHandle_t = Queue *;
inline Queue *xQueueCreate(size_t length, size_t size) { return new Queue{length, size, {}}; }
inline void xQueueSend(Queue *queue, const void *item, TickType_t) {
  if (queue->items.size() < queue->length) queue->items.emplace_back((const char *)item, queue->size);
}
inline void xQueuePeek(Queue *queue, void *item, TickType_t) {
  if (queue->items.empty()) throw Finished();
  std::memcpy(item, queue->items.front().data(), queue->size);
}
inline void xQueueReceive(Queue *queue, void *item, TickType_t wait) {
  xQueuePeek(queue, item, wait);
  queue->items.pop_front();
}

void setup(), loop();
int main() try {
  for (setup();;) loop();
} catch (Finished) {
}
