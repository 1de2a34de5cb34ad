/*
 * Answers XPath expressions with libxml2. Each line of input is a letter and its argument:
 *
 *   L path        loads a document, with its entities replaced and its CDATA sections joined to its text
 *   N prefix uri  binds a prefix
 *   E expression  prints a line: a letter for the type, and the value. Nodes are their places in document order.
 */

#include <libxml/parser.h>
#include <libxml/xpath.h>
#include <libxml/xpathInternals.h>
#include <stdio.h>
#include <string.h>

#define OPTIONS (XML_PARSE_NOENT | XML_PARSE_NOCDATA | XML_PARSE_NONET | XML_PARSE_DTDATTR | XML_PARSE_NOWARNING)

static size_t number_nodes(xmlNodePtr node, size_t next) {
  node->_private = (void *)next++;
  if (node->type == XML_ELEMENT_NODE) {
    for (xmlAttrPtr attribute = node->properties; attribute; attribute = attribute->next) attribute->_private = (void *)next++;
  }
  for (xmlNodePtr child = node->children; child; child = child->next) {
    if (child->type != XML_DTD_NODE) next = number_nodes(child, next);
  }
  return next;
}

/* libxml2 lets expressions see the comments of the DTD, which XPath does not have. */
static void empty_dtd(xmlDocPtr document) {
  xmlNodePtr child = document->intSubset ? document->intSubset->children : NULL;
  for (xmlNodePtr next; child; child = next) {
    next = child->next;
    if (child->type == XML_COMMENT_NODE || child->type == XML_PI_NODE) xmlUnlinkNode(child);
  }
}

static void print_result(xmlXPathObjectPtr result) {
  if (result == NULL) {
    putchar('!');
  } else if (result->type == XPATH_NUMBER) {
    printf("n%.17g", result->floatval);
  } else if (result->type == XPATH_BOOLEAN) {
    printf("b%d", result->boolval);
  } else if (result->type == XPATH_STRING) {
    putchar('s');
    for (const xmlChar *byte = result->stringval; *byte; byte++) printf("%02x", *byte);
  } else {
    putchar('N');
    for (int index = 0; index < xmlXPathNodeSetGetLength(result->nodesetval); index++) {
      xmlNodePtr node = result->nodesetval->nodeTab[index];
      xmlNsPtr space = (xmlNsPtr)node;
      if (node->type == XML_NAMESPACE_DECL) printf(" %s=%s", space->prefix ? (const char *)space->prefix : "", space->href);
      else printf(" %zu", (size_t)node->_private);
    }
  }
  putchar('\n');
}

int main(void) {
  xmlXPathContextPtr context = xmlXPathNewContext(NULL);
  char *line = NULL;
  size_t room = 0;
  while (getline(&line, &room, stdin) > 0) {
    char *argument = line + 2;
    line[strcspn(line, "\n")] = 0;
    if (line[0] == 'L') {
      xmlFreeDoc(context->doc);
      context->doc = xmlReadFile(argument, NULL, OPTIONS);
      if (context->doc == NULL) return 1;
      empty_dtd(context->doc);
      number_nodes((xmlNodePtr)context->doc, 0);
    } else if (line[0] == 'N') {
      char *uri = strchr(argument, ' ');
      *uri++ = 0;
      xmlXPathRegisterNs(context, BAD_CAST argument, BAD_CAST uri);
    } else {
      context->node = (xmlNodePtr)context->doc;
      context->contextSize = context->proximityPosition = 1;
      xmlXPathObjectPtr result = xmlXPathEval(BAD_CAST argument, context);
      print_result(result);
      xmlXPathFreeObject(result);
    }
  }
  return 0;
}
