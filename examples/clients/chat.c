// Joins a group, sends it each line of standard input, and prints its views and messages.
//
//     cc -o chat chat.c -pthread && ./chat SOCKET NAME GROUP
#define _POSIX_C_SOURCE 200809L
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static const char *name, *group;

// Writes `before`, `text` as a JSON string, and `after`.
static void put(FILE* node, const char* before, const char* text, const char* after) {
  fprintf(node, "%s\"", before);
  for (const unsigned char* c = (const unsigned char*)text; *c; c++) {
    if (*c < ' ' || *c == '"' || *c == '\\') {
      fprintf(node, "\\u%04x", *c);
    } else {
      fputc(*c, node);
    }
  }
  fprintf(node, "\"%s", after);
}

static void* send_input(void* node) {
  put(node, "{\"hello\":", name, ",\"mute\":[\"message\"],\"ref\":\"start\"}\n");
  put(node, "{\"join\":", group, ",\"ref\":\"start\"}\n");
  char* line = NULL;
  size_t capacity = 0;
  while (fflush(node) == 0 && getline(&line, &capacity, stdin) >= 0) {
    line[strcspn(line, "\r\n")] = '\0';
    put(node, "{\"send\":", line, "");
    put(node, ",\"group\":", group, "}\n");
  }
  free(line);
  // The node answers what it has got, and then closes the connection.
  shutdown(fileno(node), SHUT_WR);
  return NULL;
}

// The value of a field, or NULL. The node writes no spaces between fields and escapes each quote
// within a string, so `,"key":` is never found inside one. A larger program wants a JSON library.
static const char* field(const char* line, const char* key) {
  char pattern[32];
  const int length = snprintf(pattern, sizeof pattern, ",\"%s\":", key);
  const char* found = strstr(line, pattern);
  return found ? found + length : NULL;
}

static bool is_event(const char* line, const char* event) {
  char pattern[32];
  return strncmp(line, pattern, snprintf(pattern, sizeof pattern, "{\"event\":\"%s\"", event)) == 0;
}

// Prints a JSON string, with "?" for each control character. Returns what follows it.
static const char* print_string(FILE* out, const char* at) {
  for (at++; *at && *at != '"'; at++) {
    if (*at == '\\' && at[1]) {
      at++;
      fputc(strchr("\"\\/", *at) ? *at : '?', out);
      if (*at == 'u') at += strnlen(at + 1, 4);
    } else if (at[0] == '\xc2' && (at[1] & 0xe0) == 0x80) {
      at++;
      fputc('?', out);
    } else {
      fputc(*at, out);
    }
  }
  return *at ? at + 1 : at;
}

static void print_event(const char* line) {
  if (is_event(line, "group")) {
    printf("members (");
    print_string(stdout, field(line, "reason"));
    printf("):");
    for (const char* at = field(line, "members"); *at == '[' || *at == ',';) {
      putchar(' ');
      at = print_string(stdout, at + 1);
    }
    putchar('\n');
  } else if (is_event(line, "message") && field(line, "client")) {
    print_string(stdout, field(line, "client"));
    printf(": ");
    print_string(stdout, field(line, "data") ? field(line, "data") : "\"<binary>\"");
    putchar('\n');
  } else if (is_event(line, "error")) {
    print_string(stderr, field(line, "message"));
    fputc('\n', stderr);
    if (field(line, "fatal") || field(line, "ref")) _exit(1);
  }
  fflush(stdout);
}

int main(int count, char** arguments) {
  struct sockaddr_un address = {.sun_family = AF_UNIX};
  if (count != 4 || strlen(arguments[1]) >= sizeof address.sun_path) {
    fprintf(stderr, "usage: %s SOCKET NAME GROUP\n", arguments[0]);
    return 2;
  }
  strcpy(address.sun_path, arguments[1]);
  name = arguments[2];
  group = arguments[3];

  const int fd = socket(AF_UNIX, SOCK_STREAM, 0);
  if (connect(fd, (struct sockaddr*)&address, sizeof address) != 0) {
    perror(address.sun_path);
    return 1;
  }
  // If the node closes the connection, its last line says why.
  signal(SIGPIPE, SIG_IGN);
  pthread_t sender;
  if (pthread_create(&sender, NULL, send_input, fdopen(dup(fd), "w")) != 0) return 1;

  FILE* events = fdopen(fd, "r");
  char* line = NULL;
  size_t capacity = 0;
  // A line without its end is what a node that died had begun to write.
  while (getline(&line, &capacity, events) > 0 && strchr(line, '\n')) print_event(line);
  // The other thread may still be reading standard input.
  _exit(0);
}
