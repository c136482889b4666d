import static java.nio.charset.StandardCharsets.US_ASCII;

import java.time.Instant;
import java.time.format.DateTimeFormatter;
import java.time.format.DateTimeFormatterBuilder;
import java.util.Map;
import java.util.SplittableRandom;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.ByteArraySerializer;

/**
 * The load: in-control normal streams that take turns, as keyed JSON of 100 bytes.
 *
 * <p>Arguments: SERVERS TOPIC STREAMS RECORDS BATCH_BYTES CODEC RATE. With a RATE in records a
 * second, each record's time is when it was due, so that a producer that falls behind counts as delay. With a
 * RATE of 0 they are sent at once, and each stream's times are a second apart.
 */
public class Plant {
  private static final DateTimeFormatter ISO = new DateTimeFormatterBuilder().appendInstant(3).toFormatter();

  public static void main(String[] arguments) throws InterruptedException {
    String topic = arguments[1];
    int streams = Integer.parseInt(arguments[2]);
    long records = Long.parseLong(arguments[3]);
    long rate = Long.parseLong(arguments[6]);
    Map<String, Object> settings =
        Map.of(
            "bootstrap.servers", arguments[0],
            "batch.size", arguments[4],
            "compression.type", arguments[5],
            "linger.ms", 5);

    String[] names = new String[streams];
    byte[][] keys = new byte[streams][];
    for (int stream = 0; stream < streams; stream++) {
      names[stream] = String.format("plant/hall1/line%03d/press%02d/force", stream / 100, stream % 100);
      keys[stream] = names[stream].getBytes(US_ASCII);
    }

    var random = new SplittableRandom(1);
    try (var producer = new KafkaProducer<>(settings, new ByteArraySerializer(), new ByteArraySerializer())) {
      producer.partitionsFor(topic);
      long start = System.currentTimeMillis();
      long shown = -1;
      String time = "";
      for (long sent = 0; sent < records; sent++) {
        long due = start + sent * 1000 / (rate > 0 ? rate : streams);
        if (due != shown) {
          shown = due;
          time = ISO.format(Instant.ofEpochMilli(due));
          if (rate > 0) {
            Thread.sleep(Math.max(0, due - System.currentTimeMillis()));
          }
        }
        int stream = (int) (sent % streams);
        double value = Math.round((40 + stream % 50 + random.nextGaussian()) * 1e4) / 1e4;
        String json =
            "{\"stream\": \"" + names[stream] + "\", \"time\": \"" + time + "\", \"value\": " + value + "}";
        producer.send(new ProducerRecord<>(topic, keys[stream], json.getBytes(US_ASCII)));
      }
    }
  }
}
